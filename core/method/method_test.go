package method

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

func TestKappaIsOneLessTheOtherGroups(t *testing.T) {
	c := Compliance{Treated: []float64{1, 1, 0, 0}, Encouraged: []float64{1, 0, 1, 0}, Propensity: []float64{0.2, 0.2, 0.2, 0.2}}
	for i, expected := range []float64{1, -0.25, -4, 1} {
		require.InDelta(t, expected, c.Kappa(i, c.Encouraged[i]), 1e-12)
	}
}

func TestAnEstimatorAcceptsWhatItNeeds(t *testing.T) {
	columns := sampletest.Columns{"instrument z": {0, 1, 1}, "treatment d": {0, 1, 2}, "time": {1, 2, 3}, "status": {1, 1, 0}}
	sampletest.Run(t, sample.Rules{}, columns, func(_ *work.Task, s *sample.Sample) {
		_, err := Estimator{Needs: Needs{Instrument: true, BinaryInstrument: true}}.Accept(s)
		require.NoError(t, err)
		needs := Needs{Instrument: true, BinaryTreatment: true, Instead: fault.Phrasef("that")}
		_, err = Estimator{Label: fault.Phrasef("this"), Needs: needs}.Accept(s)
		require.EqualError(t, err, "the treatment `d` is not binary (0 or 1), as this needs; use that")
	})
}
