package control

// AttrRole is the SCardGetAttrib tag that says what a slot is for. By it a
// client knows this handler's readers without sending them anything, and finds
// the control slot. The tag is of PC/SC's vendor-defined class.
const AttrRole = 0x7AE10

// The values of [AttrRole], which have no terminator.
const (
	RolePrefix  = "ifd-crt "
	RoleCard    = RolePrefix + "card"
	RoleSAM     = RolePrefix + "sam"
	RoleControl = RolePrefix + "control"
)
