package main

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/metrics"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/pcscd"
)

func (a *app) metrics() *cobra.Command {
	var path string
	command := &cobra.Command{
		Use:   "metrics",
		Short: "Print every reader's state and counts for Prometheus",
		Long: "Print every reader's state and counts in Prometheus's text format. They come from\n" +
			"the handler's memory, so no reader is disturbed. If pcscd is out of reach, the\n" +
			"metrics say so, and so does the exit code.\n\n" +
			"--output replaces a file in one step, as node_exporter's textfile collector needs.",
		Example: "  crtctl metrics\n  crtctl metrics --output /var/lib/prometheus/node-exporter/ifd-crt.prom",
		Args:    cobra.ExactArgs(0),
		RunE: func(command *cobra.Command, _ []string) error {
			kiosk, err := a.measure(command.Context())
			if path != "" {
				return a.finish(map[string]any{"file": path}, errors.Join(kiosk.WriteFile(path), err))
			}
			if a.json {
				var text strings.Builder
				err = errors.Join(kiosk.Write(&text), err)
				return a.finish(map[string]any{"metrics": text.String()}, err)
			}
			return errors.Join(kiosk.Write(stdout), err)
		},
	}
	command.Flags().StringVarP(&path, "output", "o", "", "write to this `file` instead of standard output")
	return command
}

// measure returns what it could find out, even with an error. A reader that
// cannot be asked is a measurement, and not an error.
func (a *app) measure(ctx context.Context) (metrics.Kiosk, error) {
	var kiosk metrics.Kiosk
	c, err := pcscd.Dial(a.wait)
	if err != nil {
		return kiosk, err
	}
	defer c.Close()
	readers, err := c.Matching(a.reader)
	kiosk.PcscdUp = err == nil || errors.Is(err, client.ErrNoReader)
	for _, reader := range readers {
		measured := metrics.Reader{Name: reader.Name, Number: reader.Number}
		if reader.Model != nil {
			measured.Model = reader.Model.Name
		}
		if stats, err := reader.Kiosk().Stats(ctx); err == nil {
			measured.Stats = &stats
		}
		kiosk.Readers = append(kiosk.Readers, measured)
	}
	return kiosk, err
}
