package dumpfile

import "fmt"

// A Flipper looks for each field after the one before it, so their order matters.

func encodeFlipper(image Image) []byte {
	if image.Family == Ultralight {
		return appendFlipperTag(flipperHead("NTAG/Ultralight", image), image)
	}
	return appendFlipperClassic(flipperHead("Mifare Classic", image), image)
}

func flipperHead(device string, image Image) []byte {
	id := image.identity()
	file := fmt.Appendf(nil, "Filetype: %s\nVersion: 4\nDevice type: %s\n", flipperDeviceType, device)
	return fmt.Appendf(file, "UID: % X\nATQA: %02X %02X\nSAK: %02X\n", id.uid, byte(id.atqa>>8), byte(id.atqa), id.sak)
}

func appendFlipperClassic(file []byte, image Image) []byte {
	kind := "4K"
	switch len(image.Data) {
	case sizeMini:
		kind = "MINI"
	case size1K:
		kind = "1K"
	}
	file = fmt.Appendf(file, "Mifare Classic type: %s\nData format version: 2\n", kind)
	for block := range len(image.Data) / blockSize {
		file = fmt.Appendf(file, "Block %d: %s\n", block, image.rowText(block*blockSize, blockSize, " ", "??"))
	}
	return file
}

// flipperTagType names a tag by its number of pages, since its version is not known.
// A tag that was read only in part gets the type that it would fit in.
func flipperTagType(pages int) (name string, total int) {
	switch {
	case pages <= 16:
		return "Mifare Ultralight", 16
	case pages == 20:
		return "Mifare Ultralight 11", pages
	case pages == 41:
		return "Mifare Ultralight 21", pages
	case pages == 42:
		return "NTAG203", pages
	case pages <= 45:
		return "NTAG213", 45
	case pages <= 135:
		return "NTAG215", 135
	case pages <= 231:
		return "NTAG216", 231
	}
	return "NTAG I2C 2K", 485
}

func appendFlipperTag(file []byte, image Image) []byte {
	const signatureSize, versionSize, counters = 32, 8, 3
	read := len(image.Data) / pageSize
	name, total := flipperTagType(read)
	for read > 0 && image.Gaps.Touch((read-1)*pageSize, pageSize) {
		read--
	}
	file = fmt.Appendf(file, "Data format version: 2\nNTAG/Ultralight type: %s\n", name)
	file = fmt.Appendln(file, "# The signature, the version and the counters were not read")
	file = fmt.Appendf(file, "Signature: % X\nMifare version: % X\n", make([]byte, signatureSize), make([]byte, versionSize))
	for counter := range counters {
		file = fmt.Appendf(file, "Counter %d: 0\nTearing %d: 00\n", counter, counter)
	}
	file = fmt.Appendf(file, "Pages total: %d\nPages read: %d\n", total, read)
	data := make([]byte, total*pageSize)
	copy(data, image.Data)
	for page := range total {
		file = fmt.Appendf(file, "Page %d: % X\n", page, data[page*pageSize:][:pageSize])
	}
	return fmt.Appendln(file, "Failed authentication attempts: 0")
}
