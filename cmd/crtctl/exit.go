package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ifd-crt/ifd-crt/client"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/dump"
	"github.com/ifd-crt/ifd-crt/cmd/crtctl/internal/probe"
	"github.com/ifd-crt/ifd-crt/drivers"
)

const (
	errFailed   drivers.Reason = "failed"
	errProblems drivers.Reason = "problems-found"
)

type words = []drivers.Reason

type exitCode struct {
	code    int
	meaning string
	words   words
}

// exitCodes is a promise to scripts: add rows, and never renumber them.
var exitCodes = []exitCode{
	{0, "Success", nil},
	{1, "Any other failure, such as a file that cannot be written", words{errFailed}},
	{2, "The command line or an input file is wrong", words{drivers.ErrBadRequest, client.ErrSeveralReaders}},
	{3, "pcscd is not running, or refuses this user", words{client.ErrNoPcscd, client.ErrDenied}},
	{4, "No such reader, or a port that cannot be opened", words{client.ErrNoReader, probe.ErrNoPort, probe.ErrNoAccess}},
	{5, "Another program holds the reader or its port", words{client.ErrBusy, probe.ErrPortHeld, client.ErrStuckInRaw}},
	{6, "The reader does not answer", words{drivers.ErrOffline, drivers.ErrRestarted, drivers.ErrNotExecuted, probe.ErrSilent}},
	{7, "The reader or the card cannot do that", words{drivers.ErrUnsupported, drivers.ErrUnknownFirmware}},
	{8, "There is no card", words{drivers.ErrNoCard}},
	{9, "A card is in the way, or in the wrong place", words{drivers.ErrOccupied, drivers.ErrWrongPosition}},
	{10, "The stacker is empty", words{drivers.ErrStackerEmpty}},
	{11, "The bin or a counter is full", words{drivers.ErrBinFull, drivers.ErrCounterFull}},
	{12, "A card is jammed, or of the wrong length", words{drivers.ErrJammed, drivers.ErrOddCard}},
	{13, "The card failed, refused, or is not the right kind", words{drivers.ErrMute, drivers.ErrCardLost, drivers.ErrRefused, drivers.ErrBlocked, drivers.ErrReadFailed, dump.ErrWrongCard}},
	{14, "The command may or may not have run: look before repeating it", words{drivers.ErrOutcomeUnknown}},
	{15, "The reader has a fault", words{drivers.ErrPower, drivers.ErrHardware, drivers.ErrReader}},
	{16, "A dump or a restore left parts of the card out", words{dump.ErrIncomplete}},
	{17, "doctor or selftest found problems", words{errProblems}},
}

func wordOf(err error) drivers.Reason {
	if word, has := errors.AsType[drivers.Reason](err); has {
		return word
	}
	return errFailed
}

// fail reports an error and returns its exit code.
func (a *app) fail(err error) int {
	if !a.json {
		tell("crtctl: %v [%s]", err, wordOf(err))
	} else if !a.reported {
		a.printJSON(encode(outcomeOf(err)))
	}
	return exitCodeOf(wordOf(err)).code
}

func exitCodeOf(word drivers.Reason) exitCode {
	for _, row := range exitCodes {
		if slices.Contains(row.words, word) {
			return row
		}
	}
	return exitCodeOf(errFailed)
}

func describeExitCodes() string {
	var b strings.Builder
	for _, row := range exitCodes {
		fmt.Fprintf(&b, "%3d  %s\n", row.code, row.meaning)
		if len(row.words) > 0 {
			fmt.Fprintf(&b, "     %v\n", row.words)
		}
	}
	return b.String()
}
