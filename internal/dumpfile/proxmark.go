package dumpfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/ifd-crt/ifd-crt/internal/text"
)

// A Proxmark's JSON file has a FileType, and an object with a member for each block
// or page. MifareClassicTool and the Chameleon's programs export the same.

type proxmarkFile struct {
	Created  string
	FileType string
	Card     proxmarkCard
	Blocks   proxmarkBlocks `json:"blocks"`
}

type proxmarkCard struct {
	UID  string
	ATQA string `json:",omitempty"`
	SAK  string `json:",omitempty"`
}

// proxmarkBlocks is the members of "blocks". Unlike a map, it keeps their order,
// and shows a number that comes twice.
type proxmarkBlocks []proxmarkBlock

type proxmarkBlock struct{ number, hex string }

var (
	_ json.Marshaler   = proxmarkBlocks(nil)
	_ json.Unmarshaler = (*proxmarkBlocks)(nil)
)

var errBlocksShape = errors.New(`its "blocks" is not an object with a string of hex for each number`)

func (blocks *proxmarkBlocks) UnmarshalJSON(object []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(object))
	opening, err := decoder.Token()
	if err != nil || opening != json.Delim('{') {
		return errBlocksShape
	}
	for decoder.More() {
		name, err := decoder.Token()
		if err != nil {
			return err
		}
		block := proxmarkBlock{number: fmt.Sprint(name)}
		if err := decoder.Decode(&block.hex); err != nil {
			return errBlocksShape
		}
		*blocks = append(*blocks, block)
	}
	return nil
}

func (blocks proxmarkBlocks) MarshalJSON() ([]byte, error) {
	var members []string
	for _, block := range blocks {
		members = append(members, fmt.Sprintf("%q:%q", block.number, block.hex))
	}
	return []byte("{" + strings.Join(members, ",") + "}"), nil
}

// isProxmarkJSON does not need sound JSON, so that a damaged file is named too.
func isProxmarkJSON(contents []byte) bool {
	file := strings.TrimSpace(jsonText(contents))
	return strings.HasPrefix(file, "{") && strings.Contains(strings.ToLower(file), `"filetype"`)
}

func decodeProxmarkJSON(contents []byte) (Image, error) {
	var head struct{ FileType string }
	if err := unmarshal(contents, &head); err != nil {
		return Image{}, err
	}
	var memory *rows
	switch strings.ToLower(strings.TrimSpace(head.FileType)) {
	case "mfcard", "mfc v2", "mfc v3":
		memory = newRows(blockSize)
	case "mfu":
		memory = newRows(pageSize)
	default:
		return Image{}, fmt.Errorf("of the type %.40q, and only those of a Mifare Classic or Ultralight can be used", head.FileType)
	}
	var file proxmarkFile
	if err := unmarshal(contents, &file); err != nil {
		return Image{}, err
	}
	if len(file.Blocks) == 0 {
		return Image{}, errors.New("it has no blocks")
	}
	for _, block := range file.Blocks {
		index, err := strconv.Atoi(block.number)
		if err != nil {
			return Image{}, errBlocksShape
		}
		if err := memory.set(index, block.hex); err != nil {
			return Image{}, err
		}
	}
	if memory.width == pageSize {
		memory.extend(fewestPages * pageSize)
		return memory.image(), nil
	}
	if !IsClassicSize(len(memory.data)) {
		memory.extend(smallestClassic(len(memory.data)))
	}
	image := memory.image()
	image.UID, _ = text.ParseHex(file.Card.UID) // Without it, block 0 gives the UID.
	return image, nil
}

// jsonText empties the lines that are a comment, or the fence of a pasted block.
func jsonText(contents []byte) string {
	var file strings.Builder
	for _, line := range text.NumberedLines(contents) {
		if text.Uncomment(line) != "" && !strings.HasPrefix(line, "```") {
			file.WriteString(line)
		}
		file.WriteByte('\n')
	}
	return strings.TrimRight(file.String(), "\n")
}

// unmarshal is [json.Unmarshal] for a file as people save it, with errors for them.
func unmarshal(contents []byte, value any) error {
	file := jsonText(contents)
	decoder := json.NewDecoder(strings.NewReader(file))
	err := decoder.Decode(value)
	if syntax, is := errors.AsType[*json.SyntaxError](err); is {
		line := 1 + strings.Count(file[:syntax.Offset], "\n")
		return fmt.Errorf("line %d is not sound JSON: %w", line, err)
	}
	if mismatch, is := errors.AsType[*json.UnmarshalTypeError](err); is {
		return fmt.Errorf("its %q should not be a %s", mismatch.Field, mismatch.Value)
	}
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("it is cut short")
	case err == nil && strings.TrimSpace(file[decoder.InputOffset():]) != "":
		return errors.New("more follows the end of its JSON")
	}
	return err
}

// encodeProxmarkJSON writes gaps as zeros, since a Proxmark stops at a missing block.
// Its older type for a Classic is the one that every version and tool takes.
func encodeProxmarkJSON(image Image) []byte {
	id := image.identity()
	file := proxmarkFile{Created: "crtctl", FileType: "mfu", Card: proxmarkCard{UID: text.Hex(id.uid).String()}}
	if image.Family == Classic {
		file.FileType = "mfcard"
		file.Card.ATQA = fmt.Sprintf("%02X%02X", byte(id.atqa), byte(id.atqa>>8))
		file.Card.SAK = fmt.Sprintf("%02X", id.sak)
	}
	width := image.rowWidth()
	for index := range len(image.Data) / width {
		file.Blocks = append(file.Blocks, proxmarkBlock{strconv.Itoa(index), image.rowText(index*width, width, "", "")})
	}
	contents, _ := json.MarshalIndent(file, "", "  ") // Strings of digits cannot fail.
	return append(contents, '\n')
}
