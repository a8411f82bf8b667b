package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// handVariable names the socket on which "crtsim do" reaches the crtsim that
// runs its caller. Standard input is the command's then, and not the console's.
const handVariable = "CRTSIM_HAND"

// handPatience keeps a stalled client from blocking the next.
const handPatience = 10 * time.Second

// A connection carries one request and its answer.
type handRequest struct {
	Command string
	JSON    bool
}

type handAnswer struct {
	Line   string
	Failed bool
}

// hand is the console on a socket.
type hand struct {
	listener net.Listener
	done     chan struct{}
}

func serveHand(c *console, path string) (*hand, error) {
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, err
	}
	h := &hand{listener: listener, done: make(chan struct{})}
	go func() {
		defer close(h.done)
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			answerHand(c, conn)
		}
	}()
	return h, nil
}

func (h *hand) close() {
	h.listener.Close()
	<-h.done
}

func answerHand(c *console, conn net.Conn) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(handPatience)) // fails only when closed
	var request handRequest
	if json.NewDecoder(conn).Decode(&request) != nil {
		return
	}
	result, err := c.execute(request.Command)
	if c.done {
		c.done = false
		err = errors.New("this crtsim stops when its command does")
	}
	answer := handAnswer{Line: textLine(result, err), Failed: err != nil}
	if request.JSON || c.json {
		answer.Line = jsonLine(result, err)
	}
	_ = json.NewEncoder(conn).Encode(answer) // a client that has left needs none
}

func doCommand() *cobra.Command {
	var request handRequest
	cmd := &cobra.Command{
		Use:   "do COMMAND...",
		Short: "Insert, take or jam a card, from a program that crtsim runs",
		Long: `Sends one of crtsim's commands to the crtsim that is running this program, as in
"crtsim MODEL -- PROGRAM", and prints the answer. The exit status is 1 if it fails.`,
		Example: `  crtsim crt310 -- sh -c 'crtsim do insert cpu && crtctl status'`,
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, words []string) error {
			request.Command = strings.Join(words, " ")
			return askHand(request, cmd.OutOrStdout())
		},
	}
	cmd.Flags().BoolVar(&request.JSON, "json", false, "print the answer as one line of JSON")
	return cmd
}

func askHand(request handRequest, out io.Writer) error {
	path := os.Getenv(handVariable)
	if path == "" {
		return errors.New(`"crtsim do" works only in a program that "crtsim MODEL -- PROGRAM" runs`)
	}
	conn, err := net.Dial("unix", path)
	if err != nil {
		return fmt.Errorf("the crtsim that ran this program has stopped: %w", err)
	}
	defer conn.Close()
	if err := json.NewEncoder(conn).Encode(request); err != nil {
		return err
	}
	var answer handAnswer
	if err := json.NewDecoder(conn).Decode(&answer); err != nil {
		return fmt.Errorf("crtsim gave no answer: %w", err)
	}
	fmt.Fprintln(out, answer.Line)
	if answer.Failed {
		return exitError(1)
	}
	return nil
}
