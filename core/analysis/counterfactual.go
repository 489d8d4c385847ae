package analysis

import (
	"cmp"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/structural"
	"ivsurv/core/work"
)

// needTrial returns an error unless an estimate is that of a failure time model.
func needTrial(e *method.Inference) error {
	if e.Can(method.GiveCounterfactuals) {
		return nil
	}
	return fault.Errorf(fault.Unsupported, "counterfactual_needs_ivaft",
		"counterfactual times are available only from %v", fault.Fitter("ivaft"))
}

// Counterfactual gives each arm's Kaplan-Meier curve of the times that a failure time model says would have been seen. It
// writes "untreated", for the times had nobody been treated, and "unswitched", for those had everyone in arm 1 always been
// treated and nobody in arm 0. Each has a row for every distinct time in arm 0 and then in arm 1, and its columns are the
// arm, the time and the survival.
func Counterfactual(t *work.Task, e *method.Inference, out result.Writer) error {
	if err := needTrial(e); err != nil {
		return err
	}
	write := func(name string, experimental structural.Regimen) {
		life := e.Trial.LifeTable(t, e.Coef[0], experimental)
		arms := work.Zeros[float64](t, len(life.Time))
		for line := life.Bounds[1]; line < life.Bounds[2]; line++ {
			arms[line] = 1
		}
		out.Matrix(name, arms, life.Time, slices.Concat(newKaplanMeier(t, life, 0).survival, newKaplanMeier(t, life, 1).survival))
	}
	write("untreated", structural.NeverTreated)
	write("unswitched", structural.AlwaysTreated)
	return nil
}

// AdjustedTimes writes "adjusted_times", the data behind the hazard ratio as observed: the experimental arm's observed
// times, and the controls' counterfactual untreated times. It has a row for each subject. The columns are the number,
// counted from 1, of the subject's last row in the caller's columns; the adjusted time; its status, 1 for an event and
// otherwise 0; and whether it was re-censored. The rows are in the order of the first column.
func AdjustedTimes(t *work.Task, s *sample.Sample, e *method.Inference, out result.Writer) error {
	if err := needTrial(e); err != nil {
		return err
	}
	u := e.Trial.Counterfactual(t, e.Coef[0], structural.AsObserved)
	rows := work.Gather(t, s.Order(t), s.LastRows(t))
	subjects := work.Range(t, 0, len(rows))
	slices.SortFunc(subjects, func(a, b int32) int { return cmp.Compare(rows[a], rows[b]) })
	table := t.Columns(4, len(rows))
	for k, i := range subjects {
		table[0][k], table[1][k] = float64(rows[i]+1), u.Time[i]
		table[2][k], table[3][k] = kernel.Indicator(u.Status[i] == riskset.Event), kernel.Indicator(u.Recensored[i])
	}
	out.Matrix("adjusted_times", table...)
	return nil
}
