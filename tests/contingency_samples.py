"""Contingencies of the sample system, in every spelling."""

CON = """\
/PSS(R)E 35
COM a comment
# another
BUSNUMBERS
CONTINGENCY 'O'HARE~1'  / a name with an apostrophe
  trip branch from bus 102 to 101 ckt '2 '
END
Contingency "Two things"
\tOPEN LINE FROM BUS 104 TO BUS 105
\tREMOVE LOAD 2 FROM BUS 104 ! a comment
END
CONTINGENCY 7
  DISCONNECT BUS 2
  REMOVE UNIT 1 FROM BUS 2 DISPATCH
    SUBSYSTEM 'VALLEY'
  END
END
CONTINGENCY ALL
  DECREASE BUS 104 LOAD BY 100%
  REMOVE SHUNT FROM BUS 102
END
CONTINGENCY EMPTY
END
SINGLE TIE FROM SUBSYSTEM 'valley'
SKIP
  102 TO 101 CIRCUIT 1
END
END
"""
SUB = """\
COM subsystems
SUBSYSTEM 'VALLEY'
  ZONE 2
  KVRANGE 200 240
END
SYSTEM ENDS
  JOIN 'north'
    BUSES 101 103
    ZONE 1
  END
  JOIN BUS 104 BUS 105 END
END
END
"""
TABLE = """\
name,element,bus,to,id,fault,cycles
north,line,101,102,2,102,4.5
both,line,104,105,,,
Both,load,104,,2,,
gas,machine,2,,1,,0
fault alone,,,,,105,7
"""
CRITERIA = """\
version = 1
min_kV = 60
[[rule]]
kind = "dwell"
level = 0.8
unit = "V0"
allowance = 2
[[rule]]
name = "stairs"
kind = "envelope"
steps = [[0, 0.7], [2, 0.9]]
"""
