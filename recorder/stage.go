package recorder

// Stage is a record lifecycle event of ISO 21089.
type Stage string

// The stages.
const (
	StageAccess       Stage = "access"
	StageAmend        Stage = "amend"
	StageArchive      Stage = "archive"
	StageAttest       Stage = "attest"
	StageDecrypt      Stage = "decrypt"
	StageDeidentify   Stage = "deidentify"
	StageDeprecate    Stage = "deprecate"
	StageDestroy      Stage = "destroy"
	StageDisclose     Stage = "disclose"
	StageEncrypt      Stage = "encrypt"
	StageExtract      Stage = "extract"
	StageHold         Stage = "hold"
	StageLink         Stage = "link"
	StageMerge        Stage = "merge"
	StageOriginate    Stage = "originate"
	StagePseudonymize Stage = "pseudonymize"
	StageReactivate   Stage = "reactivate"
	StageReceive      Stage = "receive"
	StageReidentify   Stage = "reidentify"
	StageReport       Stage = "report"
	StageRestore      Stage = "restore"
	StageTransform    Stage = "transform"
	StageTransmit     Stage = "transmit"
	StageUnhold       Stage = "unhold"
	StageUnlink       Stage = "unlink"
	StageUnmerge      Stage = "unmerge"
	StageVerify       Stage = "verify"
)
