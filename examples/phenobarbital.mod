$PROBLEM Phenobarbital in newborns
$INPUT ID TIME AMT WT APGR DV MDV EVID
$DATA phenobarbital.csv IGNORE=@
$SUBROUTINES ADVAN1 TRANS2
$PK
  CL = THETA(1) * WT**THETA(3) * EXP(ETA(1))
  V  = THETA(2) * WT**THETA(4) * EXP(ETA(2))
  S1 = V
$ERROR
  IPRED = F
  Y = IPRED * (1 + EPS(1))
$THETA (0, 0.008) ; CL
       (0, 0.6)   ; V
       0.75       ; WT on CL
       1          ; WT on V
$OMEGA 0.25 0.25
$SIGMA 0.09
$ESTIMATION METHOD=1 INTERACTION
$TABLE ID TIME IPRED CWRES CL V FILE=sdtab1
