package analysis

import (
	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Influence writes the array "influence", with a row for each row of the input and a column for each coefficient β. It
// holds w ∂β/∂w, where w is the row's case weight, and β is for the caller's own columns and not the standardised ones.
// It is zero for an aliased coefficient, and for a row that the fit left out.
func Influence(t *work.Task, s *sample.Sample, e *method.Inference, out result.Writer) error {
	if err := needInfluence(e.Estimate); err != nil {
		return err
	}
	columns, factors := make([][]float64, len(e.Terms)), make([]float64, len(e.Terms))
	for f, column := range e.Influence(t) {
		j := e.Free[f]
		columns[j], factors[j] = column, e.Terms[j].Factor
	}
	s.Scatter(t, out.Array("influence", s.Input.Rows, len(columns)), 0, columns, factors)
	return nil
}

// needInfluence returns an error if an estimate has no analytic influence. Only a Cox model for censoring causes that.
func needInfluence(e *method.Estimate) error {
	if e.Can(method.Differentiate) {
		return nil
	}
	return fault.Errorf(fault.Unsupported, "no_influence", "a fit with a Cox model for censoring has no analytic influence "+
		"or variance; use %v, or stratify the censoring instead", fault.Option("variance", "bootstrap"))
}
