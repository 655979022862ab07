from wecc_symbolic.cli import main

main()
