package censoring

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// The failure at time 2 leaves first, so the censoring there has the factor w₄ / (w₃ + w₄).
func TestKaplanMeier(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		rows, _ := riskset.Sort(task, riskset.Unsorted{
			Time: []float64{1, 2, 2, 3}, Status: []riskset.Status{riskset.Censored, riskset.Event, riskset.Censored, riskset.Event},
		})
		g := Estimate(task, rows, []float64{1, 1, 1, 3}, riskset.Groups{})
		require.InDeltaSlice(t, []float64{5.0 / 6, 5.0 / 8}, g.Curve(task, 0).Values, 1e-15)
		require.Equal(t, 3.0, g.Curve(task, 0).End)
		derivative := make([]float64, 4)
		g.AddByWeight(task, derivative, []float64{0, 1})
		require.InDeltaSlice(t, []float64{0, 0, -1.0 / 4, 1.0/3 - 1.0/4}, derivative, 1e-15)
		return nil
	}))
}
