"""What users do with a case. Every study goes through `batch`, so one run and a million take the same path."""
