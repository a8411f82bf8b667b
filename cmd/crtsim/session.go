package main

import (
	"context"
	"encoding/json"
	"io"

	"github.com/ifd-crt/ifd-crt/internal/sim"
)

// session is one run of crtsim.
type session struct {
	flags           *flags
	models, command []string // the arguments before "--", and after it
	in              io.Reader
	out, errOut     io.Writer

	console *console
	ready   announcement
}

func (s *session) run(ctx context.Context) error {
	f := s.flags
	configs, err := f.configs(s.models)
	if err != nil {
		return err
	}
	wantsPcscd := f.pcscd || len(s.command) > 0
	var dir *folder
	if wantsPcscd || f.dir != "" {
		dir, err = useFolder(f)
		if err != nil {
			return err
		}
		defer dir.clear()
	}
	bus, err := sim.NewBus(configs...)
	if err != nil {
		return err
	}
	s.console = newConsole(bus)
	defer s.console.close()
	s.console.json = f.json
	s.console.quitAtEOF = f.quitAtEOF
	bus.SetPaced(f.pace)
	bus.SetLine(f.line)
	notes, err := f.load(s.console)
	if err != nil {
		return err
	}
	s.ready, err = serve(bus, f, notes)
	if err != nil {
		return err
	}
	if wantsPcscd {
		return servePcscd(ctx, s, dir)
	}
	return s.converse(ctx)
}

// converse says that crtsim is ready, and answers commands until it stops.
func (s *session) converse(ctx context.Context) error {
	var err error
	if s.flags.json {
		err = json.NewEncoder(s.out).Encode(s.ready)
	} else {
		err = s.ready.print(s.out)
	}
	if err != nil {
		return err
	}
	s.console.converse(ctx, s.in, s.out)
	return nil
}
