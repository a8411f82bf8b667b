package selftest

import "fmt"

// Verdict is how a step ended, or what became of a guess.
type Verdict string

// A step is skipped if it was declined, or has nothing to work on.
const (
	Passed  Verdict = "passed"
	Failed  Verdict = "failed"
	Skipped Verdict = "skipped"
)

// The verdicts on a guess.
const (
	Confirmed    Verdict = "confirmed"
	Contradicted Verdict = "contradicted"
	NotTried     Verdict = "not-tried"
)

// Step is one check, with its evidence.
type Step struct {
	Name     string  `json:"name"`
	Verdict  Verdict `json:"verdict"`
	Evidence string  `json:"evidence"`
}

// Judgement is the verdict on one guess.
type Judgement struct {
	Name     string  `json:"name"`
	Guess    string  `json:"guess"`
	Verdict  Verdict `json:"verdict"`
	Evidence string  `json:"evidence"` // or what it would take, if it was not tried
	// Grave says that a card can be lost, or a command run twice, if the guess is wrong.
	Grave bool `json:"grave,omitempty"`
}

// settle records evidence for or against a guess. The first evidence against
// it stands, whatever follows.
func (r *run) settle(g *guess, holds bool, format string, args ...any) {
	if r.judgements[g].Verdict == Contradicted {
		return
	}
	verdict := Contradicted
	if holds {
		verdict = Confirmed
	}
	r.judgements[g] = Judgement{Verdict: verdict, Evidence: fmt.Sprintf(format, args...)}
}

func (r *run) confirm(g *guess, format string, args ...any) { r.settle(g, true, format, args...) }

func (r *run) contradict(g *guess, format string, args ...any) { r.settle(g, false, format, args...) }

// cannotTell says why a trial has not settled a guess.
func (r *run) cannotTell(g *guess, why string) {
	if r.isOpen(g) {
		r.judgements[g] = Judgement{Verdict: NotTried, Evidence: why}
	}
}

// isOpen reports whether a guess concerns this reader, and is still worth a trial.
func (r *run) isOpen(g *guess) bool {
	verdict := r.judgements[g].Verdict
	return g.concerns(r.device.Model.Name) && verdict != Confirmed && verdict != Contradicted
}

// askAbout settles a guess by the operator's answer, if there is one.
func (r *run) askAbout(g *guess, question string) {
	if !r.isOpen(g) {
		return
	}
	yes, answered := r.Operator.Ask(question)
	switch {
	case yes:
		r.confirm(g, "the operator answered yes to: %s", question)
	case answered:
		r.contradict(g, "the operator answered no to: %s", question)
	}
}

// allJudgements returns one for each guess about this reader.
func (r *run) allJudgements() []Judgement {
	var all []Judgement
	for _, g := range guesses {
		if !g.concerns(r.device.Model.Name) {
			continue
		}
		judgement, found := r.judgements[g]
		if !found {
			judgement = Judgement{Verdict: NotTried, Evidence: "it needs " + g.needs}
			if g.needs == noTrial {
				judgement.Evidence = noTrial
			}
		}
		judgement.Name = g.name
		judgement.Guess = g.text
		judgement.Grave = g.grave
		all = append(all, judgement)
	}
	return all
}
