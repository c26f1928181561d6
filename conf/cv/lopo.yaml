# Leave one patient out
_target_: ictal.evaluate.LeaveOnePatientOut
