package analysis

import (
	"cmp"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Variance says how standard errors are found.
type Variance struct {
	// Method is "analytic", "model", "bootstrap", "jackknife" or "none". If it is empty, For fills in the default.
	Method string
	// The bootstrap draws Replicates samples, numbered from First. Each depends only on Seed and on its number.
	Seed              uint64
	First, Replicates int
	// Spread is the measure of the bootstrap replicates' spread: "sd", or "mad" for the median absolute deviation.
	Spread string
	// Refit runs the estimator on a replicate. Only the bootstrap and the jackknife need it.
	Refit func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error)
}

// Resamples reports whether standard errors come from refitting the estimator to resampled clusters.
func (v Variance) Resamples() bool { return v.Method == "bootstrap" || v.Method == "jackknife" }

// FromInfluence reports whether predictions take their standard errors from the influence. They do so with the
// model-based variance too, whose formula covers the coefficients alone.
func (v Variance) FromInfluence() bool { return v.Method == "analytic" || v.Method == "model" }

// For returns v as it applies to the estimate e of the estimator m, or an error that says why e cannot have that
// variance. The default method is "analytic" if e has an influence, and otherwise "bootstrap".
func (v Variance) For(s *sample.Sample, m method.Estimator, e *method.Estimate) (Variance, error) {
	if v.Method == "" {
		v.Method = "analytic"
		if !e.Can(method.Differentiate) {
			v.Method = "bootstrap"
		}
	}
	switch {
	case v.Method == "none":
	case v.Method == "model" && kernel.AnyNegative(s.Weights):
		return v, fault.Errorf(fault.Unsupported, "model_variance_negative_weights",
			"%v has negative values, so only the robust variance is valid", fault.Named(s.Name("weights")))
	case v.Method == "model" && (!m.Supports.Has(method.ModelVariance) || !e.Can(method.GiveModelVariance)):
		return v, fault.Errorf(fault.Unsupported, "no_model_variance", "this model (%v) has no model-based variance; use %v",
			m.Label, fault.Option("variance", "analytic", "bootstrap"))
	case v.Method != "model" && s.ClusterCount() < 2:
		return v, fault.Errorf(fault.Data, "single_cluster",
			"%v has a single cluster, and a variance between clusters needs at least two",
			fault.Named(cmp.Or(s.Name("cluster"), s.Name("id"), s.Name("time"))))
	case v.Method == "analytic":
		return v, needInfluence(e)
	}
	return v, nil
}

// distribution is a continuous probability distribution.
type distribution interface {
	CDF(float64) float64
	Quantile(float64) float64
}

// errorDistribution returns the distribution of (estimate - truth) / standard error. It is Student's t on G - 1 degrees
// of freedom for a jackknife of G clusters, and otherwise the standard normal.
func (v Variance) errorDistribution(s *sample.Sample) distribution {
	if v.Method == "jackknife" {
		return distuv.StudentsT{Sigma: 1, Nu: float64(s.ClusterCount() - 1)}
	}
	return distuv.UnitNormal
}
