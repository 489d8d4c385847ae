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
	"ivsurv/core/work"
)

// examplePaths is the most simulated paths that are returned for each test, to be plotted behind the observed one.
const examplePaths = 50

// Constancy tests that each coefficient is constant in time. The estimator gives a process in time for each, which has mean
// zero if the effect is constant. The statistic is the process's largest absolute value, and its p-value comes from draws
// normal paths with the covariance of the process's influence. A process is reported in units of its largest standard
// deviation.
//
// There is a test for each coefficient, and then any tests of no effect that the estimator adds. A test is NaN if its
// coefficient is aliased, or if its process has no variance, as when all the events are at one time. It writes:
//
//   - "constancy", with a row for each test: the statistic and its p-value.
//   - "constancy_times", the times at which the processes are evaluated.
//   - "constancy_observed", with a row for each time and a column for each test.
//   - "constancy_examples", with a row for each time, and min(draws, 50) adjacent columns of simulated paths for each test.
func Constancy(t *work.Task, e *method.Inference, draws int, seed uint64, out result.Writer) error {
	if err := needInfluence(e.Estimate); err != nil {
		return err
	}
	if !e.Can(method.TestConstancy) {
		return fault.Errorf(fault.Unsupported, "no_constancy_test", "%v is not available for this method. In place of a pooled "+
			"estimate, use %v; in place of a G-estimate, use %v", fault.Output("constancy"),
			fault.Option("combine", "first_stage"), fault.Fitter("ivaddhaz", "method", "g"))
	}
	times, processes := e.Processes(t)
	count := len(e.Terms) + len(processes) - len(e.Free)
	testOf := slices.Concat(e.Free, linalg.Range(len(e.Terms), count)) // each process's position among the tests
	paths := min(examplePaths, draws)
	tests := t.Columns(2, count)
	observed, examples := t.Columns(count, len(times)), t.Columns(count*paths, len(times))
	for _, column := range slices.Concat(tests, observed, examples) {
		copy(column, work.Filled(t, len(column), nan))
	}
	t.Each(len(processes), func(t *work.Task, f int) {
		j, p := testOf[f], processes[f]
		unit := 1 / math.Sqrt(slices.Max(p.Covariance.Diagonal()))
		if !linalg.Finite(unit) {
			return
		}
		kernel.Affine(observed[j], p.Observed, 0, unit)
		kernel.Affine(p.Covariance.Data, p.Covariance.Data, 0, unit*unit)
		stream := inference.NewStream(seed, j)
		tests[0][j], tests[1][j] = inference.Supremum(t, observed[j], p.Covariance, draws, stream, examples[j*paths:][:paths])
	})
	out.Matrix("constancy", tests...)
	out.Vector("constancy_times", times...)
	out.Matrix("constancy_observed", observed...)
	out.Matrix("constancy_examples", examples...)
	return nil
}
