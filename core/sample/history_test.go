package sample_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// histories returns five rows in order of time. Subject 7 has the rows (0, 1], (1, 4] and (4, 8], and subject 9 has
// (0, 2] and (2, 5].
func histories() sampletest.Columns {
	return sampletest.Columns{
		"id": {7, 9, 7, 9, 7}, "entry": {0, 0, 1, 2, 4}, "time": {1, 2, 4, 5, 8}, "status": {0, 0, 0, 1, 1},
		"treatment": {0, 1, 1, 0, 1},
	}
}

func TestASubjectsRowsFormOneHistory(t *testing.T) {
	sampletest.Run(t, sample.Rules{}, histories(), func(task *work.Task, s *sample.Sample) {
		require.NoError(t, s.CheckUnbroken(task, fault.Phrasef("this")))
		require.Equal(t, []int32{2, 3, 4, -1, -1}, s.Next(task))
		require.Equal(t, []int32{4, 3}, s.LastRows(task))
		require.True(t, s.Delayed(task, false))
		require.False(t, s.Delayed(task, true))

		treatment := s.Treatments()[0]
		require.Equal(t, []float64{0, 1}, s.Indicator(task, treatment))
		treated, length := s.Integral(task, s.Given(task, treatment))
		require.Equal(t, []float64{7, 2}, treated)
		require.Equal(t, []float64{8, 5}, length)
		averaged := s.Averaged(task, treatment)
		for i, share := range []float64{7. / 8, 2. / 5, 7. / 8, 2. / 5, 7. / 8} {
			require.InDelta(t, share, averaged.Original(averaged.Values[i]), 1e-12)
		}

		regrouped, order := s.Regrouped(task, s.Subjects)
		require.Equal(t, []int32{0, 2, 4, 1, 3}, order)
		require.Equal(t, []float64{0, 1, 4, 0, 2}, regrouped.Rows.Entry(task))
		require.Equal(t, riskset.Groups{Of: []int32{0, 0, 0, 1, 1}, Count: 2}, regrouped.Rows.Stratum(task))
	})
}

func TestABrokenHistoryIsRefusedAtItsRow(t *testing.T) {
	for code, c := range map[string]struct {
		role   string
		values []float64
		row    string
	}{
		"history_overlaps":    {"entry", []float64{0, 0, 1, 2, 3}, "row 5"},
		"history_has_gap":     {"entry", []float64{0, 0, 1, 3, 4}, "row 4"},
		"history_starts_late": {"entry", []float64{0, 1, 1, 2, 4}, "row 2"},
		"history_after_event": {"status", []float64{0, 0, 2, 1, 1}, "row 3"},
		"stratum_changes":     {"strata", []float64{1, 1, 1, 2, 1}, "row 4"},
	} {
		columns := histories()
		columns[c.role] = c.values
		sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
			err := s.CheckUnbroken(task, fault.Phrasef("this"))
			require.ErrorContains(t, err, c.row)
			require.Equal(t, code, fault.From(err).Code)
		})
	}
	for code, time := range map[string][]float64{"history_time_negative": {2, -1}, "events_at_time_zero": {0, 2}} {
		columns := sampletest.Columns{"time": time, "status": {1, 0}}
		sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
			require.Equal(t, code, fault.From(s.CheckUnbroken(task, fault.Phrasef("this"))).Code)
		})
	}
}
