package privatepcscd

import (
	"os"
	"regexp"
	"strings"
)

// A socket's address holds 107 bytes, and reader.conf takes few characters.
var usablePath = regexp.MustCompile(`^/[\w./-]{0,80}$`)

// CanUse reports whether a private pcscd can live in a folder. It sees a /run of its own.
func CanUse(dir string) bool {
	return usablePath.MatchString(dir) && !strings.HasPrefix(dir+"/", "/run/")
}

// MakeDir makes a new folder for a private pcscd: in TMPDIR if that will do, or else in /tmp.
func MakeDir() (string, error) {
	const prefix, longestSuffix = "crtsim", "4294967295"
	parent := os.TempDir()
	if !CanUse(parent + "/" + prefix + longestSuffix) {
		parent = "/tmp"
	}
	return os.MkdirTemp(parent, prefix)
}
