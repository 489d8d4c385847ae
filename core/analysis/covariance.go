package analysis

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Covariance returns the coefficients' covariance on the caller's scale. It has zeros for an aliased coefficient, and is
// all NaN if there is no estimate or the variance is "none". The argument prepared is needed only if the estimate is
// Usable and the variance is FromInfluence, and may otherwise be nil.
//
// The methods bootstrap, jackknife and describeDerived say which arrays are written.
func (v Variance) Covariance(
	t *work.Task, s *sample.Sample, e *method.Estimate, prepared *method.Inference, out result.Writer,
) (linalg.Matrix, error) {
	defer t.Release(t.Mark())
	if !e.Usable || !v.Resamples() {
		v.describeDerived(t, s, e, nil, out)
	}
	switch {
	case !e.Usable || v.Method == "none":
		return linalg.Unknown(len(e.Terms)), nil
	case v.Method == "analytic":
		return e.Unscale(prepared.Covariance(t)), nil
	case v.Method == "model":
		return e.Unscale(prepared.ModelVariance(t)), nil
	case v.Method == "jackknife":
		return v.jackknife(t, s, e, out), nil
	}
	return v.bootstrap(t, s, e, out)
}

// bootstrap returns the covariance of the coefficients over bootstrap replicates, which it draws unless the caller gave
// them. It writes "bootstrap", with a row for each replicate and a column for each coefficient and then each derived
// statistic; and "redrawn", with the number of samples that could not be fitted before each replicate.
func (v Variance) bootstrap(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) (linalg.Matrix, error) {
	const mostRedrawn = 0.1 // as a share of the replicates, without a warning
	size := len(e.Terms)
	replicates, redrawn, err := givenReplicates(t, s.Input, size, len(e.Derived))
	if err != nil {
		return linalg.Matrix{}, err
	}
	if redrawn == nil {
		replicates, redrawn = v.resample(t, s, e, size+len(e.Derived), coefficientsAndDerived)
	}
	v.describeDerived(t, s, e, replicates[size:], out)
	out.Matrix("bootstrap", replicates...)
	out.Vector("redrawn", redrawn...)
	if failed := kernel.Sum(redrawn); failed > mostRedrawn*float64(len(redrawn)) {
		out.Warnf(fault.Convergence, "many_replicates_redrawn", "%g bootstrap samples could not be fitted and were redrawn, "+
			"against %d that were kept, so the standard errors may be too small", failed, len(redrawn))
	}
	if len(redrawn) == 1 {
		out.Warnf(fault.Argument, "one_replicate", "one replicate has no spread, so the variance is NaN; raise %v",
			fault.Option("replicates"))
		return linalg.Unknown(size), nil
	}
	return inference.ReplicateCovariance(t, linalg.Pick(replicates, e.Free), v.Spread == "mad").Embed(size, e.Free), nil
}

// givenReplicates reads the columns with the role "replicate", in which a caller passes bootstrap replicates that were
// drawn elsewhere. There must be a column for each coefficient, then one for each derived statistic, and last one of the
// numbers of samples redrawn. Derived statistics may be left off from the end, and are then NaN. It returns nils if there
// are no such columns.
func givenReplicates(
	t *work.Task, in *sample.Input, coefficients, derived int,
) (replicates [][]float64, redrawn []float64, err error) {
	given := in.All("replicate")
	if given == nil {
		return nil, nil, nil
	}
	count, last := coefficients+derived, len(given)-1
	for _, column := range given {
		if last < coefficients || last > count || len(column.Values) != len(given[0].Values) {
			return nil, nil, fault.Errorf(fault.Argument, "replicates_misshapen",
				"the replicates must be %d columns of one length", count+1)
		}
		replicates = append(replicates, column.Values)
	}
	replicates, redrawn = replicates[:last], replicates[last]
	for len(replicates) < count {
		replicates = append(replicates, work.Filled(t, len(redrawn), nan))
	}
	return replicates, redrawn, nil
}

// jackknife returns the coefficients' covariance from refits that each leave out one of the G clusters. It writes
// "jackknife", with a row for each cluster and the columns of "bootstrap"; and "df", which is G - 1.
func (v Variance) jackknife(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) linalg.Matrix {
	size := len(e.Terms)
	replicates, _ := v.resample(t, s, e, size+len(e.Derived), coefficientsAndDerived)
	v.describeDerived(t, s, e, replicates[size:], out)
	if e.Is(method.MovesInSteps) && s.ClusterCount() == s.SubjectCount() {
		out.Warnf(fault.Bias, "jackknife_of_step_function", "this estimate is a step function of the data, so a jackknife "+
			"that leaves out single subjects is unreliable; use %v", fault.Option("variance", "bootstrap"))
	}
	out.Matrix("jackknife", replicates...)
	out.Vector("df", float64(s.ClusterCount()-1))
	lost := slices.DeleteFunc(slices.Clone(e.Free), func(j int) bool { return linalg.Finite(replicates[j]...) })
	if len(lost) > 0 {
		out.Warnf(fault.Convergence, "jackknife_refit_failed", "there is no estimate for %v when one of the clusters is left "+
			"out, so the jackknife gives no standard error; use a simpler model, or %v",
			linalg.Pick(e.Terms, lost), fault.Option("variance", "bootstrap"))
	}
	covariance := inference.JackknifeCovariance(t, linalg.Pick(replicates, e.Free), linalg.Pick(e.Coefficients(), e.Free))
	return covariance.Embed(size, e.Free)
}

// coefficientsAndDerived returns an estimate's coefficients, followed by its derived statistics.
func coefficientsAndDerived(_ *work.Task, _ *sample.Sample, e *method.Estimate) []float64 {
	return append(e.Coefficients(), e.Derived...)
}

// describeDerived writes an array for each of the estimate's derived statistics. It has one row, whose columns are the
// value, its standard error, and its lower and upper 95% limits. The limits are percentiles with the bootstrap, and use t
// with the jackknife. The replicates have a column for each statistic; if they are nil, all but the values are NaN.
func (v Variance) describeDerived(
	t *work.Task, s *sample.Sample, e *method.Estimate, replicates [][]float64, out result.Writer,
) {
	const lowerShare, upperShare = 0.025, 0.975
	if e.Derived == nil {
		return
	}
	table := t.Columns(3, len(e.Derived))
	se, lower, upper := table[0], table[1], table[2]
	for k, value := range e.Derived {
		se[k], lower[k], upper[k] = nan, nan, nan
		if replicates == nil {
			continue
		}
		if v.Method == "jackknife" {
			se[k] = v.standardError(t, replicates[k], value)
			halfWidth := se[k] * v.errorDistribution(s).Quantile(upperShare)
			lower[k], upper[k] = value-halfWidth, value+halfWidth
			continue
		}
		known := riskset.Sorted(t, slices.DeleteFunc(slices.Clone(replicates[k]), math.IsNaN))
		if len(known) > 1 {
			se[k] = v.standardError(t, known, value)
			lower[k], upper[k] = inference.Quantile(known, lowerShare), inference.Quantile(known, upperShare)
		}
	}
	for k, name := range e.DerivedNames {
		copy(out.Array(name, 1, 4), []float64{e.Derived[k], se[k], lower[k], upper[k]})
	}
}
