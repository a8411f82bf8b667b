package manpage

import (
	"bytes"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

// Command returns the hidden subcommand with which packaging gets a program's
// man page and shell completions.
func Command() *cobra.Command {
	return &cobra.Command{
		Use:    "generate DIR",
		Short:  "Write the man page and the shell completions under DIR, laid out as in /usr/share",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return generate(command.Root(), args[0])
		},
	}
}

func generate(root *cobra.Command, dir string) error {
	name := root.Name()
	writers := map[string]func(io.Writer) error{
		"man/man1/" + name + ".1":                     func(w io.Writer) error { return write(w, root) },
		"bash-completion/completions/" + name:         func(w io.Writer) error { return root.GenBashCompletionV2(w, true) },
		"fish/vendor_completions.d/" + name + ".fish": func(w io.Writer) error { return root.GenFishCompletion(w, true) },
		"zsh/vendor-completions/_" + name:             root.GenZshCompletion,
	}
	for file, writeTo := range writers {
		if err := save(filepath.Join(dir, file), writeTo); err != nil {
			return err
		}
	}
	return nil
}

func save(path string, writeTo func(io.Writer) error) error {
	var contents bytes.Buffer
	if err := writeTo(&contents); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, contents.Bytes(), 0o644)
}
