package fit

import (
	"cmp"

	"ivsurv/core/fault"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/variants"
	"ivsurv/core/work"
)

// Scan is the model of the fitter "variants". It holds a null model, against which each query tests some variants. It
// lasts as long as the memory of the Task that fitted it, and several goroutines may share one.
type Scan struct {
	null    *variants.Null
	options Options
}

// NewScan is Fit for the fitter "variants". It fits the null model, and scans any genotypes that are among the columns.
func NewScan(t *work.Task, columns []sample.Column, o Options, sink result.Sink) (*Scan, error) {
	if err := o.validateForScan(); err != nil {
		return nil, err
	}
	out := result.Writer{Sink: counted{sink, t}}
	genotypes, others := variants.SplitGenotypes(columns)
	null, err := variants.New(t, others, o.Options, out)
	if err == nil && genotypes != nil {
		err = null.Scan(t, genotypes, o.Refit, out)
	}
	return &Scan{null, o}, err
}

// Options returns the options from which a query starts.
func (s *Scan) Options() Options { return s.options }

// Query scans some variants. Every column must have the role "genotype".
func (s *Scan) Query(t *work.Task, columns []sample.Column, o Options, sink result.Sink) error {
	if err := o.validateForScan(); err != nil {
		return err
	}
	genotypes, others := variants.SplitGenotypes(columns)
	if others != nil {
		return fault.Errorf(fault.Argument, "role_not_for_query",
			`%v has the role %q, but a query of a scan takes only "genotype"`,
			fault.Named(cmp.Or(others[0].Name, others[0].Role)), others[0].Role)
	}
	if genotypes == nil {
		return fault.Errorf(fault.Argument, "nothing_asked", `a query of a scan needs a column with the role "genotype"`)
	}
	return s.null.Scan(t, genotypes, o.Refit, result.Writer{Sink: counted{sink, t}})
}

// validateForScan returns an error for an option that is out of range, or that a scan could ignore only by giving other
// results than the caller meant.
func (o Options) validateForScan() error {
	const notTaken = "is not an option of a scan of variants"
	return cmp.Or(
		o.Options.Validate(),
		fault.Require(o.Method == "", "method", notTaken),
		fault.Require(o.Variance.Method == "" || o.Variance.Method == "model", "variance", notTaken),
		fault.Require(o.Hazard != "subdistribution", "hazard", `must be "cause_specific" in a scan of variants`),
		fault.Require(o.Tau == method.Defaults().Tau, "tau", notTaken),
		fault.Require(o.Init == nil, "init", notTaken),
		fault.Require(o.Output == nil, "output", notTaken),
		fault.Require(o.Compare == nil, "compare", notTaken),
	)
}
