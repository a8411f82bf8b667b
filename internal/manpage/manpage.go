// Package manpage writes one man page for a cobra command and all its
// subcommands. It has no date, so that a package builds the same every time.
//
// Cobra's own generator is not used. With cobra 1.10 it adds three modules and
// 340 kB to the stripped crtctl, writes a page for each of more than 30
// commands, leaves out the exit codes, and prints --keys=[] for --keys FILE.
package manpage

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
)

// write writes the page, for section 1. A help topic becomes a section.
func write(w io.Writer, root *cobra.Command) error {
	var p page
	fmt.Fprintf(&p, ".TH %s 1 \"\" \"ifd-crt %s\" \"User Commands\"\n", strings.ToUpper(root.Name()), root.Version)
	p.macro("SH", "NAME")
	p.prose(root.Name() + " - " + root.Short)
	p.macro("SH", "SYNOPSIS")
	p.macro("B", root.UseLine())
	if root.HasAvailableSubCommands() {
		p.macro("I", "command [argument...]")
	}
	p.macro("SH", "DESCRIPTION")
	p.describe(root)
	if root.HasAvailableSubCommands() {
		p.macro("SH", "COMMANDS")
	}
	for _, command := range root.Commands() {
		if command.IsAvailableCommand() {
			p.macro("SS", root.Name()+" "+command.Use)
			p.describe(command)
		}
	}
	for _, topic := range root.Commands() {
		if topic.IsAdditionalHelpTopicCommand() {
			p.macro("SH", strings.ToUpper(strings.ReplaceAll(topic.Name(), "-", " ")))
			p.verbatim(topic.Long)
		}
	}
	p.WriteString(".SH SEE ALSO\n.BR ifd\\-crt (5),\n.BR pcscd (8),\n.BR reader.conf (5)\n")
	_, err := io.WriteString(w, p.String())
	return err
}

// page is roff source.
type page struct{ strings.Builder }

// escaper keeps roff from reading text as its own syntax.
var escaper = strings.NewReplacer(
	`\`, `\e`,
	"-", `\-`,
	`"`, `\(dq`,
	"'", `\(aq`,
	"\n.", "\n\\&.", // a line that starts with a dot would be a macro
	"\n\n", "\n.PP\n",
)

func (p *page) macro(name, argument string) {
	fmt.Fprintf(p, ".%s \"%s\"\n", name, escaper.Replace(argument))
}

func (p *page) prose(s string) {
	// The newline in front lets the escaper see the start of the first line too.
	escaped := escaper.Replace("\n" + strings.Trim(s, "\n"))
	p.WriteString(escaped[1:] + "\n")
}

func (p *page) verbatim(s string) {
	if s != "" {
		p.WriteString(".sp\n.nf\n")
		p.prose(s)
		p.WriteString(".fi\n")
	}
}

func (p *page) describe(command *cobra.Command) {
	const width = 72
	p.prose(cmp.Or(command.Long, command.Short+"."))
	p.verbatim(command.LocalFlags().FlagUsagesWrapped(width))
	p.verbatim(command.Example)
}
