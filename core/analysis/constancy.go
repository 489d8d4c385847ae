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

const examplePaths = 50

// Constancy tests that each effect is constant in time. If it is, its process wanders
// about zero; the test is of the largest excursion, against paths drawn from its influence.
func Constancy(t *work.Task, e *method.Inference, draws int, seed uint64, out result.Writer) error {
	if err := needInfluence(e.Estimate); err != nil {
		return err
	}
	if !e.Can(method.TestConstancy) {
		return fault.New(fault.Unsupported, "this estimate solves no one equation over time to test. For a pooled one, use "+
			"combine = \"first_stage\"; for a G-estimate, ivaddhaz(method = \"g\")")
	}
	times, processes := e.Processes(t)
	places := slices.Concat(e.Free, linalg.Range(len(e.Terms), len(e.Terms)+len(processes)-len(e.Free)))
	size, each := len(e.Terms)+len(places)-len(e.Free), min(examplePaths, draws)
	tests, observed, examples := t.Columns(2, size), t.Columns(size, len(times)), t.Columns(size*each, len(times))
	for _, column := range slices.Concat(tests, observed, examples) {
		copy(column, work.Filled(t, len(column), nan))
	}
	t.Each(len(places), func(t *work.Task, f int) {
		// A process is reported in units of its largest standard deviation.
		j, p := places[f], processes[f]
		unit := 1 / math.Sqrt(slices.Max(p.Covariance.Diagonal()))
		kernel.Affine(observed[j], p.Observed, 0, unit)
		kernel.Affine(p.Covariance.Data, p.Covariance.Data, 0, unit*unit)
		tests[0][j], tests[1][j] = inference.Supremum(t, observed[j], p.Covariance, draws, inference.NewStream(seed, j),
			examples[j*each:][:each])
	})
	out.Matrix("constancy", tests...)
	out.Vector("constancy_times", times...)
	out.Matrix("constancy_observed", observed...)
	out.Matrix("constancy_examples", examples...)
	return nil
}
