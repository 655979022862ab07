"""A made-up record for each plant model, with variants, and a small grid to try them in.

The limits are tight, so that the storm of `plant_trials` reaches each of them in some variant.
A variant may also set the plant's MW and voltage in the power flow, as `flow.P` and `flow.V`.
"""

_ROUND_ROTOR = """Tpd0=6.1 Tppd0=.041 Tpq0=.83 Tppq0=.067 H=3.7 D=.9 Xd=1.72 Xq=1.61 Xpd=.29 Xpq=.47
    Xpp=.215 Xl=.135 S10=.11 S12=.43"""
_SALIENT_POLE = """Tpd0=5.3 Tppd0=.052 Tppq0=.094 H=3.3 D=.7 Xd=1.31 Xq=.82 Xpd=.34 Xpp=.235 Xl=.145
    S10=.13 S12=.46"""
_SATURATION = "E1=1.9 SE1=.065 E2=3.1 SE2=.37"
_DC_END = f"VRMAX=4.3 VRMIN=-.4 KE=.85 TE=.23 KF=.017 TF=.74 SWITCH=0 {_SATURATION}"
_DC = f"TR=.027 KA=73 TA=.046 TB=.62 TC=.39 {_DC_END}"
_DC_VARIANTS = ["KE=0", "VRMAX=0", "TR=0 TA=0 KF=0 SE1=0 SE2=0 VRMIN=-9 TE=.06"]
_UNDEREXCITED = "K=900 EMIN=-13 flow.P=20 flow.V=.88"  # so that the field current reverses
_STATIC = "TR=.023 VIMAX=.13 VIMIN=-.045 TC=1.3 TB=3.7"
_STEAM = """JBUS=0 M=0 K=27 T1=.11 T2=.045 T3=.085 UO=.21 UC=-.26 PMAX=.83 PMIN=.755 T4=.14 K1=.24
    K2=0 T5=.9 K3=.19 K4=0 T6=.33 K5=.31 K6=0 T7=.17 K7=.23 K8=0"""
_CROSS_COMPOUND = "JBUS=5 M=2 K2=.06 K4=.13 K6=.09 K8=.05 PMAX=.96 PMIN=.7"
_DIP = "VDIP=.86 VUP=1.08 TRV=.017 DBD1=-.025 DBD2=.035 KQV=2.6 IQH1=.62 IQL1=-.07 VREF0=1.015"
_REGULATORS = "TP=.043 QMAX=.31 QMIN=.09 VMAX=1.07 VMIN=.97 KQP=.55 KQI=1.7 KVP=1.4 KVI=13"
_ORDERS = "TIQ=.031 DPMAX=.23 DPMIN=-.29 PMAX=.815 PMIN=.79 IMAX=1.02 TPORD=.037"
_ELECTRICAL_VARIANTS = [
    "QFLAG=0 PQFLAG=1",
    "QFLAG=0 PFFLAG=1 VREF0=0 TRV=0",
    "VFLAG=0",
    "VFLAG=0 PFFLAG=1 PQFLAG=1",
]

# By model: its record, and the changes that make each variant.
_SAMPLES = {
    "GENCLS": ("H=4.3 D=2.1", ["H=0"]),
    "GENROU": (_ROUND_ROTOR, ["S10=0 S12=0"]),
    "GENROE": (_ROUND_ROTOR, []),
    "GENSAL": (_SALIENT_POLE, []),
    "GENSAE": (_SALIENT_POLE, []),
    "GENTPJ1": (_ROUND_ROTOR.replace("Xl=", "Xppq=.255 Xl=") + " Kis=.058", ["Tpq0=0"]),
    "IEEEVC": ("RC=.021 XC=.073", []),
    "SEXS": ("TATB=.31 TB=4.2 K=95 TE=.063 EMIN=.7 EMAX=3.9", ["TE=0 EMIN=3.9 EMAX=.7"]),
    "SCRX": (
        "TATB=.43 TB=3.6 K=140 TE=.035 EMIN=-3.1 EMAX=4.4 CSWITCH=0 RCRFD=7",
        [f"{_UNDEREXCITED} CSWITCH=1", f"{_UNDEREXCITED} RCRFD=0"],
    ),
    "IEEET1": (f"TR=.027 KA=73 TA=.046 {_DC_END}", _DC_VARIANTS),
    "IEEEX1": (_DC, []),
    "EXDC2": (_DC, []),
    "ESDC1A": (_DC, _DC_VARIANTS[2:]),
    "ESDC2A": (_DC, _DC_VARIANTS[2:]),
    "IEEET3": (
        """TR=.024 KA=87 TA=.071 VRMAX=1.3 VRMIN=-.9 TE=.37 KF=.013 TF=.56 KP=1.45 KI=1.85 VBMAX=2.9
        KE=1.06""",
        ["KI=.75 KP=1.6 VRMAX=3"],
    ),
    "EXAC4": (f"{_STATIC} KA=115 TA=.034 VRMAX=4.9 VRMIN=.8 KC=.12", []),
    "EXST1": (
        f"{_STATIC} KA=115 TA=.034 VRMAX=5.3 VRMIN=.8 KC=.12 KF=.006 TF=.58",
        ["TA=0 KF=.04", "KF=0"],
    ),
    "ESST1A": (
        f"""UEL=1 VOS=1 {_STATIC} TC1=.21 TB1=.16 KA=115 TA=.034 VAMAX=5.6 VAMIN=.35 VRMAX=5.2
        VRMIN=.7 KC=.12 KF=.006 TF=.58 KLR=1.7 ILR=2.6""",
        ["VOS=2 TA=0 VRMIN=-3 ILR=1.5 VAMAX=6.1"],
    ),
    "ESST3A": (
        """TR=.023 VIMAX=.13 VIMIN=-.045 KM=6.4 TC=1.3 TB=3.7 KA=115 TA=.019 VRMAX=4.6 VRMIN=.9
        KG=.93 KP=4.8 KI=.7 VBMAX=5.1 KC=.27 XL=.085 VGMAX=3.6 THETAP=14 TM=.44 VMMAX=.97
        VMMIN=.22""",
        ["TM=0 VGMAX=9"],
    ),
    "ESST4B": (
        """TR=.023 KPR=4.1 KIR=5.7 VRMAX=1.15 VRMIN=.05 TA=.029 KPM=.86 KIM=2.3 VMMAX=.93 VMMIN=.19
        KG=.17 KP=4.8 KI=.7 VBMAX=5.1 KC=.27 XL=.085 THETAP=14""",
        ["KIM=0 KIR=0 KPR=19"],
    ),
    "EXPIC1": (
        f"""TR=.023 KA=4.4 TA1=1.2 VR1=1.1 VR2=.215 TA2=.026 TA3=.09 TA4=.055 VRMAX=.95 VRMIN=.25
        KF=.035 TF1=.61 TF2=.047 EFDMAX=4.2 EFDMIN=1.35 KE=.88 TE=.21 {_SATURATION} KP=4.8 KI=.7
        KC=.27""",
        ["TE=0 TF2=0 TA2=0 EFDMIN=0", "KP=0 KI=0 VR1=5 VRMAX=4.5 KA=25"],
    ),
    "EXAC1": (
        f"""TR=.023 TB=.62 TC=.39 KA=210 TA=.038 VRMAX=8.2 VRMIN=-2.7 TE=.42 KF=.011 TF=.74 KC=.24
        KD=.33 KE=.92 {_SATURATION}""",
        ["KC=1.4 VRMAX=14", "VRMIN=-40 TE=.2 KF=0"],
    ),
    "ESAC1A": (
        f"""TR=.023 TB=.62 TC=.39 KA=210 TA=.038 VAMAX=11 VAMIN=-1.9 TE=.42 KF=.011 TF=.74 KC=.24
        KD=.33 KE=.92 {_SATURATION} VRMAX=8.2 VRMIN=-1.2""",
        [],
    ),
    "EXAC2": (
        f"""TR=.023 TB=.62 TC=.39 KA=210 TA=.038 VAMAX=7.3 VAMIN=-1.6 KB=5.5 VRMAX=17 VRMIN=-9
        TE=.72 KL=2.8 KH=.45 KF=.011 TF=.83 KC=.24 KD=.33 KE=.92 VLR=5.9 {_SATURATION}""",
        ["KL=0"],
    ),
    "ESAC6A": (
        f"""TR=.023 KA=230 TA=.095 TK=.14 TB=2.7 TC=.8 VAMAX=13 VAMIN=-6 VRMAX=11.5 VRMIN=-4.2
        TE=.64 VFELIM=3.9 KH=5.2 VHMAX=2.4 TH=.075 TJ=.031 KC=.24 KD=.33 KE=.92 {_SATURATION}""",
        ["TC=0 TB=.3 VFELIM=2.5"],
    ),
    "AC8B": (
        f"""TR=.023 KPR=46 KIR=19 KDR=3.4 TDR=.058 VPIDMAX=9.5 VPIDMIN=-1.3 KA=1.25 TA=.027
        VRMAX=10.4 VRMIN=-.8 KC=.24 KD=.33 KE=.92 TE=.47 VFEMAX=4.6 VEMIN=1.65 {_SATURATION}""",
        ["KIR=0 TA=0"],
    ),
    "IEEEST": (
        """ICS=1 IB=0 A1=.047 A2=.0009 A3=.029 A4=.0004 A5=.018 A6=.0013 T1=.23 T2=.052 T3=.17
        T4=.036 T5=2.9 T6=3.4 KS=9 LSMAX=.061 LSMIN=-.043 VCU=1.09 VCL=.83""",
        [
            "ICS=2 IB=3 A2=0 VCU=0 VCL=0",
            "ICS=3 KS=-.2 A2=0 A4=0",
            "ICS=4 KS=.2 A1=0 A2=0 A4=0 A6=0",
            "ICS=5 KS=.03 T5=0 A1=0 A2=0 A3=0 A4=0 A5=0 A6=0",
            "ICS=6 IB=3 KS=-.01",
        ],
    ),
    "ST2CUT": (
        """ICS1=1 IB1=0 ICS2=3 IB2=0 K1=7 K2=-.06 T1=.021 T2=.044 T3=2.9 T4=3.4 T5=.23 T6=.052
        T7=.17 T8=.036 T9=.083 T10=.11 LSMAX=.061 LSMIN=-.043 VCU=.07 VCL=-.19""",
        ["ICS1=2 IB1=3 ICS2=5 IB2=1 T1=0 VCU=0"],
    ),
    "PSS2A": (
        """ICS1=1 IB1=0 ICS2=3 IB2=0 M=4 N=2 TW1=2.3 TW2=3.1 T6=.019 TW3=2.7 TW4=6.5 T7=2.1 KS2=.28
        KS3=.94 T8=.33 T9=.085 KS1=11 T1=.23 T2=.052 T3=.17 T4=.036 VSTMAX=.061 VSTMIN=-.043""",
        ["ICS1=2 IB1=3 ICS2=5 IB2=1 M=5 N=1 TW4=0 T6=0"],
    ),
    "TGOV1": ("R=.037 T1=.16 VMAX=.86 VMIN=.73 T2=.9 T3=2.6 DT=.45", ["T1=0"]),
    "GAST": (
        "R=.037 T1=.16 T2=.11 T3=.7 AT=.84 KT=1.6 VMAX=.865 VMIN=.73 DTURB=.45",
        ["VMAX=1 T2=0"],
    ),
    "HYGOV": (
        """R=.047 r=.21 TR=2.3 TF=.056 TG=.19 VELM=.085 GMAX=.765 GMIN=.746 TW=.9 AT=1.18 DTURB=.45
        QNL=.075""",
        ["TG=0"],
    ),
    "IEESGO": (
        "T1=.09 T2=.055 T3=.13 T4=.17 T5=1.1 T6=.29 K1=23 K2=.63 K3=.44 PMAX=.86 PMIN=.73",
        ["T3=0 T4=0"],
    ),
    "IEEEG1": (_STEAM + " PMAX=.85 PMIN=.79", [_CROSS_COMPOUND]),
    "WSIEG1": (
        _STEAM
        + """ DB1=.0011 ERR=.0004 DB2=.003 GV1=.1 PGV1=.06 GV2=.78 PGV2=.805 GV3=.795 PGV3=.826
        GV4=.81 PGV4=.838 GV5=1.05 PGV5=1.01 IBLOCK=0""",
        [_CROSS_COMPOUND, "PMIN=0 IBLOCK=1"],
    ),
    "GGOV1": (
        """RSELECT=1 FLAG=1 R=.043 TPELEC=.6 MAXERR=.0065 MINERR=-.0055 KPGOV=8.5 KIGOV=3.3 KDGOV=.7
        TDGOV=.24 VMAX=.84 VMIN=.73 TACT=.13 KTURB=1.45 WFNL=.185 TB=.22 TC=.08 TENG=.065 TFLOAD=.5
        KPLOAD=2.4 KILOAD=.9 LDREF=.93 DM=.35 ROPEN=.19 RCLOSE=-.27 KIMW=.03 ASET=.012 KA=11 TA=.095
        TRATE=186 DB=.0003 TSA=1.7 TSB=2.1 RUP=97 RDOWN=-98""",
        [
            "RSELECT=-1 FLAG=0 DM=-1.8 LDREF=.88 KA=0 TENG=0",
            "RSELECT=-2 KPLOAD=0 KILOAD=9 LDREF=.5 TRATE=0",
            "RSELECT=0 KPGOV=0 KIGOV=25 KIMW=0",
        ],
    ),
    "REGCA1": (
        """LVPLSW=1 TG=.023 RRPWR=2.7 BRKPT=.88 ZEROX=.41 LVPL1=1.13 VOLIM=1.06 LVPNT1=.79
        LVPNT0=.27 IOLIM=-.06 TFLTR=.016 KHV=1.4 IQRMAX=6 IQRMIN=-4.5 ACCEL=.7""",
        ["LVPLSW=0 RRPWR=0 IQRMIN=-1.5 IOLIM=-.25 flow.V=.96"],
    ),
    "REECB1": (
        f"BUS=0 PFFLAG=0 VFLAG=1 QFLAG=1 PQFLAG=0 {_DIP} {_REGULATORS} {_ORDERS}",
        _ELECTRICAL_VARIANTS,
    ),
    "REECA1": (
        f"""BUS=0 PFFLAG=0 VFLAG=1 QFLAG=1 PFLAG=0 PQFLAG=0 {_DIP} IQFRZ=.12 THLD=.15 THLD2=.21
        {_REGULATORS} VBIAS=.84 {_ORDERS} VQ1=.52 IQ1=.44 VQ2=.66 IQ2=.58 VQ3=.8 IQ3=.51 VQ4=1.11
        IQ4=.39 VP1=.54 IP1=.33 VP2=.68 IP2=.61 VP3=.87 IP3=.76 VP4=1.01 IP4=.93""",
        [
            "QFLAG=0 PQFLAG=1 THLD=-.15 PFLAG=1 IMAX=.84 VDIP=.75",
            "VFLAG=0 VBIAS=.43 IQH1=.13 THLD=0 THLD2=0 VQ3=0 IQ3=0 VQ4=0 IQ4=0",
            "VFLAG=0 PFFLAG=1 VUP=1.2 VDIP=.75 VP1=.88 IP1=.62 VP2=.96 IP2=.8 VP3=1 IP3=.9",
        ],
    ),
    "REPCA1": (
        """BUS=3 FROM=2 TO=3 CKT=1 VCFLAG=1 REFFLAG=1 FFLAG=1 TFLTR=.026 KP=3.6 KI=5.2 TFT=.03
        TFV=.085 VFRZ=.72 RC=.007 XC=.021 KC=.045 EMAX=.044 EMIN=-.033 DBD1=-.004 DBD2=.006 QMAX=.36
        QMIN=.04 KPG=.65 KIG=1.3 TP=.12 FDBD1=-.0005 FDBD2=.0008 FEMAX=.062 FEMIN=-.035 PMAX=.85
        PMIN=.76 TG=.067 DDN=24 DUP=17""",
        ["VCFLAG=0 FROM=3 TO=1 CKT=2 FFLAG=0", "REFFLAG=0 BUS=0 FROM=0 TO=0 CKT=0 PMIN=.795"],
    ),
    "WTDTA1": ("H=2.9 DAMP=.35 HTFRAC=.81 FREQ1=1.7 DSHAFT=1.25", ["HTFRAC=0"]),
    "WTARA1": ("KA=.009 THETA0=4", []),
    "WTPTA1": (
        """KIW=34 KPW=120 KIC=27 KPC=5.5 KCC=.4 TP=.14 TETAMAX=7.3 TETAMIN=3.95 RTETAMAX=7
        RTETAMIN=-2.5""",
        ["KPW=10 KIW=3 KPC=-60 KIC=-90 TETAMIN=-.8"],
    ),
    "WTTQA1": (
        """TFLAG=0 KPP=2.2 KIP=1.6 TP=.065 TWREF=.9 TEMAX=.91 TEMIN=.795 P1=.45 SPD1=.86 P2=.63
        SPD2=.97 P3=.78 SPD3=1.03 P4=.93 SPD4=1.12 TRATE=186""",
        ["TFLAG=1 TRATE=0 TEMAX=.8 TEMIN=.755"],
    ),
}


def _values(text):
    return {name: float(value) for name, value in (each.split("=") for each in text.split())}


RECORDS = {model: _values(record) for model, (record, _) in _SAMPLES.items()}


def variants(model):
    """The model's record, and then each of its variants."""
    return [RECORDS[model] | _values(changes) for changes in ["", *_SAMPLES[model][1]]]
