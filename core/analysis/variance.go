// Package analysis holds what can be asked of an estimate, a file for each. It
// sees an estimate through method.Estimate alone.
package analysis

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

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

// Variance says how standard errors are found.
type Variance struct {
	Method string // "analytic", "model", "bootstrap", "jackknife" or "none"
	// The bootstrap's replicates are numbered from First.
	Seed              uint64
	First, Replicates int
	Spread            string
	// Refit is the estimator.
	Refit func(t *work.Task, s *sample.Sample, from method.Start) (*method.Estimate, error)
}

// Resamples reports whether it refits.
func (v Variance) Resamples() bool { return v.Method == "bootstrap" || v.Method == "jackknife" }

// FromInfluence reports whether predictions take their standard errors from the influence.
func (v Variance) FromInfluence() bool { return v.Method == "analytic" || v.Method == "model" }

type distribution interface {
	CDF(float64) float64
	Quantile(float64) float64
}

// errorDistribution is that of an error over its standard error.
func (v Variance) errorDistribution(s *sample.Sample) distribution {
	if v.Method == "jackknife" {
		return distuv.StudentsT{Sigma: 1, Nu: float64(s.ClusterCount() - 1)}
	}
	return distuv.UnitNormal
}

// For fills in the default method for an estimate, or says why it cannot have the one asked for.
func (v Variance) For(s *sample.Sample, m method.Estimator, e *method.Estimate) (Variance, error) {
	if v.Method == "" && !e.Can(method.Differentiate) {
		v.Method = "bootstrap"
	}
	switch v.Method = cmp.Or(v.Method, "analytic"); {
	case v.Method == "none":
	case v.Method == "model" && kernel.AnyNegative(s.Weights):
		return v, fault.New(fault.Unsupported, "with negative values of `%s` only the robust variance is valid", s.Name("weights"))
	case v.Method == "model" && (!m.Supports.Has(method.ModelVariance) || !e.Can(method.GiveModelVariance)):
		return v, fault.New(fault.Unsupported,
			"this model (%s) has no model-based variance; use variance = \"analytic\" or \"bootstrap\"", m.Label)
	case v.Method != "model" && s.ClusterCount() < 2:
		return v, fault.New(fault.Data, "`%s` has a single cluster, and a variance between clusters needs at least two",
			cmp.Or(s.Name("cluster"), s.Name("id"), s.Name("time")))
	case v.Method == "analytic":
		return v, needInfluence(e)
	}
	return v, nil
}

func needInfluence(e *method.Estimate) error {
	if !e.Can(method.Differentiate) {
		return fault.New(fault.Unsupported, "a Cox model for censoring has no analytic influence; "+
			"use variance = \"bootstrap\", or stratify the censoring instead")
	}
	return nil
}

// Covariance returns the coefficients' covariance on the caller's scale, and writes any replicates. The estimate's
// Inference is needed only if it is Usable and the variance is FromInfluence, and may otherwise be nil.
func (v Variance) Covariance(
	t *work.Task, s *sample.Sample, e *method.Estimate, prepared *method.Inference, out result.Writer,
) (linalg.Matrix, error) {
	defer t.Release(t.Mark())
	size := len(e.Terms)
	if e.Derived != nil && !(e.Usable && v.Resamples()) {
		v.describeDerived(t, s, e, nil, out)
	}
	switch {
	case !e.Usable || v.Method == "none":
		return linalg.Unknown(size), nil
	case v.Method == "analytic":
		return e.Unscale(prepared.Covariance(t)), nil
	case v.Method == "model":
		return e.Unscale(prepared.ModelVariance(t)), nil
	case v.Method == "jackknife":
		return v.jackknife(t, s, e, out), nil
	}
	replicates, redrawn, err := givenReplicates(s.Input, size+len(e.Derived))
	if err != nil {
		return linalg.Matrix{}, err
	}
	if redrawn == nil {
		replicates, redrawn = v.resample(t, s, e, size+len(e.Derived), coefficients)
	}
	v.describeDerived(t, s, e, replicates[size:], out)
	out.Matrix("bootstrap", replicates...)
	out.Vector("redrawn", redrawn...)
	if failed := kernel.Sum(redrawn); failed > 0.1*float64(len(redrawn)) {
		out.Warn(fault.Convergence,
			"%g bootstrap samples could not be fitted and were redrawn, for %d kept; the spread may be too small", failed, len(redrawn))
	}
	if len(redrawn) == 1 {
		out.Warn(fault.Argument, "one replicate has no spread, so the variance is NaN; ask for more `replicates`")
		return linalg.Unknown(size), nil
	}
	return inference.ReplicateCovariance(t, linalg.Pick(replicates, e.Free), v.Spread == "mad").Embed(size, e.Free), nil
}

func coefficients(_ *work.Task, _ *sample.Sample, e *method.Estimate) []float64 {
	return append(e.Coefficients(), e.Derived...)
}

// describeDerived writes each with its standard error and 95% limits, which are NaN without replicates.
func (v Variance) describeDerived(t *work.Task, s *sample.Sample, e *method.Estimate, replicates [][]float64, out result.Writer) {
	if e.Derived == nil {
		return
	}
	table := t.Columns(4, len(e.Derived))
	for k, value := range e.Derived {
		table[0][k], table[1][k], table[2][k], table[3][k] = value, nan, nan, nan
		if replicates == nil {
			continue
		}
		kept := riskset.Sorted(t, slices.DeleteFunc(slices.Clone(replicates[k]), math.IsNaN))
		if v.Method == "jackknife" {
			table[1][k] = v.spread(t, replicates[k], value)
			reach := table[1][k] * v.errorDistribution(s).Quantile(0.975)
			table[2][k], table[3][k] = value-reach, value+reach
		} else if len(kept) > 1 {
			table[1][k], table[2][k], table[3][k] = v.spread(t, kept, value), inference.Quantile(kept, 0.025),
				inference.Quantile(kept, 0.975)
		}
	}
	out.Matrix("derived", table...)
}

func (v Variance) jackknife(t *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) linalg.Matrix {
	replicates, _ := v.resample(t, s, e, len(e.Terms)+len(e.Derived), coefficients)
	v.describeDerived(t, s, e, replicates[len(e.Terms):], out)
	if e.Is(method.MovesInSteps) && s.ClusterCount() == s.SubjectCount() {
		out.Warn(fault.Bias, "this estimate moves in steps, and a jackknife of single subjects is then unreliable; "+
			"use variance = \"bootstrap\"")
	}
	out.Matrix("jackknife", replicates...)
	out.Vector("df", float64(s.ClusterCount()-1))
	lost := slices.DeleteFunc(slices.Clone(e.Free), func(j int) bool { return linalg.Finite(replicates[j]...) })
	if len(lost) > 0 {
		out.Warn(fault.Convergence, "without some cluster there is no estimate for %s, so the jackknife gives no standard error; "+
			"use a simpler model, or variance = \"bootstrap\"", linalg.Pick(e.Terms, lost))
	}
	return inference.JackknifeCovariance(t, linalg.Pick(replicates, e.Free),
		linalg.Pick(e.Coefficients(), e.Free)).Embed(len(e.Terms), e.Free)
}

// spread is a statistic's standard error, from its replicates.
func (v Variance) spread(t *work.Task, replicates []float64, whole float64) float64 {
	if v.Method == "jackknife" {
		return math.Sqrt(inference.JackknifeCovariance(t, [][]float64{replicates}, []float64{whole}).Data[0])
	}
	return inference.Spread(t, replicates, v.Spread == "mad")
}

// givenReplicates are those that other machines drew, if any.
func givenReplicates(in *sample.Input, size int) (replicates [][]float64, redrawn []float64, err error) {
	given := in.All("replicate")
	if given == nil {
		return nil, nil, nil
	}
	for _, column := range given {
		if replicates = append(replicates, column.Values); len(given) != size+1 || len(column.Values) != len(given[0].Values) {
			return nil, nil, fault.New(fault.Argument, "the replicates must be %d columns of one length", size+1)
		}
	}
	return replicates[:size], replicates[size], nil
}

// statistics are some numbers computed from an estimate.
type statistics func(t *work.Task, s *sample.Sample, e *method.Estimate) []float64

// resample refits every stage to resampled clusters, and returns a column for each statistic.
func (v Variance) resample(
	t *work.Task, s *sample.Sample, observed *method.Estimate, size int, of statistics,
) (replicates [][]float64, redrawn []float64) {
	jackknife := v.Method == "jackknife"
	refit := func(t *work.Task, multiplicity []int32) []float64 {
		part := s.Resample(t, multiplicity)
		if !part.HasEvents() || part.LacksInstrument() {
			return nil
		}
		e, err := v.Refit(t, part, method.Start{Similar: observed})
		if err != nil {
			return nil
		}
		newlyInfinite := slices.DeleteFunc(slices.Clone(e.Infinite), func(j int) bool { return slices.Contains(observed.Infinite, j) })
		// The bootstrap draws again. The jackknife cannot, and loses only those coefficients.
		if !e.Converged || !jackknife && (len(newlyInfinite) > 0 || !slices.Equal(e.Free, observed.Free)) {
			return nil
		}
		e.Free = slices.DeleteFunc(slices.Clone(e.Free), func(j int) bool { return slices.Contains(newlyInfinite, j) })
		return of(t, part, e)
	}
	if jackknife {
		return inference.Jackknife(t, s.ClusterCount(), size, refit), nil
	}
	return inference.Bootstrap{Seed: v.Seed, First: v.First, Count: v.Replicates, Clusters: s.ClusterCount(),
		Statistics: size}.Run(t, refit)
}

// Wald tests that the coefficients have some values; nil is zeros.
func Wald(t *work.Task, e *method.Estimate, covariance linalg.Matrix, values []float64, aliasTolerance float64) float64 {
	if !e.Usable || !linalg.Finite(covariance.Data...) {
		return math.NaN()
	}
	change := e.Coefficients()
	kernel.AddScaled(change[:len(values)], values, -1)
	return linalg.Factorise(t, covariance.Select(e.Free, e.Free), nil, aliasTolerance).Quadratic(linalg.Pick(change, e.Free))
}

// Influence writes each row's on the coefficients.
func Influence(t *work.Task, s *sample.Sample, e *method.Inference, out result.Writer) error {
	if err := needInfluence(e.Estimate); err != nil {
		return err
	}
	columns, factors := make([][]float64, len(e.Terms)), make([]float64, len(e.Terms))
	for f, column := range e.Influence(t) {
		columns[e.Free[f]], factors[e.Free[f]] = column, e.Terms[e.Free[f]].Factor
	}
	s.Scatter(t, out.Array("influence", s.Input.Rows, len(columns)), 0, columns, factors)
	return nil
}

// byRow writes columns in the caller's row order.
func byRow(t *work.Task, s *sample.Sample, out result.Writer, name string, absent float64, columns ...[]float64) {
	s.Scatter(t, out.Array(name, s.Input.Rows, len(columns)), absent, columns, nil)
}

var nan = math.NaN()
