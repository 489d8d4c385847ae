package analysis

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/estimator"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// fitted is all that an analysis takes.
type fitted struct {
	task *work.Task
	s    *sample.Sample
	e    *method.Inference
	v    Variance
	out  result.Writer
}

// afterFit fits a model, such as "addhaz" or "ivcox kappa", with a method for the variance. It then calls body, which
// must succeed, and returns what that wrote.
func afterFit(t *testing.T, model, variance string, columns sampletest.Columns, body func(f fitted) error) result.Memory {
	t.Helper()
	name, methodName, _ := strings.Cut(model, " ")
	fitter, err := estimator.Find(name)
	require.NoError(t, err)
	named := func(m method.Method) bool { return m.Name == methodName }
	m := fitter.Methods[slices.IndexFunc(fitter.Methods, named)].Make(method.Defaults())
	memory := result.NewMemory()
	sampletest.Run(t, fitter.Rules, columns, func(task *work.Task, s *sample.Sample) {
		e, err := m.Fit(task, s, method.Start{})
		require.NoError(t, err)
		v, err := Variance{Method: variance, Refit: m.Fit}.For(s, m, e)
		require.NoError(t, err)
		require.NoError(t, body(fitted{task, s, e.PrepareInference(task, s.Clusters), v, result.Writer{Sink: memory}}))
	})
	return memory
}

// copies repeats every row of some columns.
func copies(columns sampletest.Columns, count int) sampletest.Columns {
	repeated := sampletest.Columns{}
	for key, values := range columns {
		repeated[key] = slices.Repeat(values, count)
	}
	return repeated
}

// armMeans returns the mean of δ - βD among the rows in which an arm's indicator has a value, and the robust variance
// of that mean. If all follow-up ends at time 1, the additive effect is the β that makes the arms' means equal.
func armMeans(columns sampletest.Columns, arm []float64, value, beta float64) (mean, variance float64) {
	var outcomes []float64
	for i := range arm {
		if arm[i] == value {
			outcomes = append(outcomes, columns["status"][i]-beta*columns["treatment"][i])
		}
	}
	mean, variance = stat.PopMeanVariance(outcomes, nil)
	return mean, variance / float64(len(outcomes))
}

// armGap returns the difference between two arms' armMeans, and its standard error.
func armGap(columns sampletest.Columns, beta float64) (gap, se float64) {
	mean0, variance0 := armMeans(columns, columns["instrument"], 0, beta)
	mean1, variance1 := armMeans(columns, columns["instrument"], 1, beta)
	return mean1 - mean0, math.Sqrt(variance0 + variance1)
}

// z95 is the critical value of a 95% interval.
var z95 = distuv.UnitNormal.Quantile(0.975)
