package readerconf

import (
	"os"
	"path/filepath"
)

// LibraryName is the handler's file name.
const LibraryName = "libifd-crt.so"

// FindLibrary returns the handler that belongs to this program: the one beside
// it or under its prefix, or else where a package puts it.
func FindLibrary() string {
	const folder = "lib/pcsc/drivers/serial"
	var places []string
	if self, err := os.Executable(); err == nil {
		places = append(places, filepath.Dir(self), filepath.Join(self, "../..", folder))
	}
	places = append(places, "/usr/local/"+folder, "/usr/lib64/pcsc/drivers/serial")
	for _, place := range places {
		library := filepath.Join(place, LibraryName)
		if _, err := os.Stat(library); err == nil {
			return library
		}
	}
	return filepath.Join("/usr", folder, LibraryName)
}

// OtherSpelling returns an entry whose LIBPATH is another path to the same file.
func OtherSpelling(library string, entries []Entry) (Entry, bool) {
	file, err := os.Stat(library)
	if err != nil {
		return Entry{}, false
	}
	for _, e := range entries {
		other, err := os.Stat(e.Library)
		if err == nil && e.Library != library && os.SameFile(file, other) {
			return e, true
		}
	}
	return Entry{}, false
}
