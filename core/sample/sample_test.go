package sample_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

func TestRowsAreSortedStandardisedAndPutBack(t *testing.T) {
	columns := sampletest.Columns{
		"time": {3, 1, 2, 2, 9}, "status": {1, 1, 0, 1, 1}, "weights": {1, 2, 3, 4, 0}, "covariate": {5, 1, 1, 5, 77},
	}
	sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
		// The row of weight zero goes, and at a tie the event comes first.
		require.Equal(t, []int32{1, 3, 2, 0}, s.Order(task))
		require.Equal(t, 3.0, s.Horizon)
		require.Equal(t, []float64{-1, 1, -1, 1}, s.Terms[0].Values)
		require.Equal(t, []float64{1, 5}, s.Terms[0].Levels)
		back := make([]float64, 5)
		s.Scatter(task, back, -1, [][]float64{s.Weights}, nil)
		require.Equal(t, []float64{1, 2, 3, 4, -1}, back)
	})
}

func TestSubjectsHaveTheirEarliestRowsAndAreResampledWhole(t *testing.T) {
	columns := sampletest.Columns{
		"id": {7, 7, 8, 9, 9}, "entry": {2, 0, 0, 0, 4}, "time": {6, 2, 1, 4, 5}, "status": {1, 0, 1, 0, 1},
		"covariate": {0, 1, 1, 1, 1},
	}
	sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
		require.Equal(t, []float64{1, 2, 4}, s.BySubject(task, s.Rows.Time))
		require.Equal(t, int32(0), sample.ChangesWithinSubject(s, s.Terms[0].Values))
		require.Negative(t, s.Overlap(task))
		part := s.Resample(task, []int32{0, 2, 1}) // subjects 8, 7 and 9, as they first end
		require.Equal(t, []float64{2, 1, 1, 2}, part.Weights)
		require.Equal(t, []int32{1, 3, 4, 0}, part.Order(task))
		require.Equal(t, []float64{2, 4, 4, 2}, part.ToRows(task, part.BySubject(task, part.Rows.Time)))
	})
	columns["entry"][4] = 3
	sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
		require.Equal(t, int32(4), s.Overlap(task))
	})
}

// A factor's indicators must be standardised just as the same columns are when they are given as numbers.
func TestAFactorIsItsIndicators(t *testing.T) {
	columns := sampletest.Columns{
		"time": {5, 4, 3, 2, 1}, "status": {1, 1, 1, 1, 1}, "weights": {1, 0, -1, 1, 1},
		"covariate a": {0, 1, 0, 1, 0}, "covariate b": {0, 0, 1, 0, 1}, "factor site": {1, 2, 3, 2, 3},
	}
	sampletest.Run(t, sample.Rules{SignedWeights: true}, columns, func(task *work.Task, s *sample.Sample) {
		require.Equal(t, []string{"a", "b", "site2", "site3"}, s.Terms.Names())
		// The row of weight zero stays, but does not count in the mean or the variance.
		require.InDeltaSlice(t, []float64{1, -1, 1, -1, -1}, s.Terms[3].Whole(task), 1e-12)
		for j, numeric := range s.Terms[:2] {
			require.InDeltaSlice(t, numeric.Values, s.Terms[2+j].Whole(task), 1e-12)
			require.True(t, s.Terms[2+j].Binary())
		}
		got := make([]float64, 3)
		s.Input.Terms[3].From(2).Gather(got, []int32{1, 0, 2})
		require.Equal(t, []float64{0, 1, 1}, got)
	})
}

// R words a row by its name in the data, which it can do only if the message marks the number as a row.
func TestANegativeTimeIsReportedAsARow(t *testing.T) {
	columns := []sample.Column{{Role: "time", Values: []float64{1, -2}}, {Role: "status", Values: []float64{1, 1}}}
	rules := sample.Rules{Fitter: "addhaz", FromZero: true}
	err := work.Run(work.Settings{}, func(task *work.Task) error {
		in, err := sample.Read(task, columns, rules)
		require.NoError(t, err)
		_, err = sample.New(task, in, rules, sample.FollowUp{Tau: math.Inf(1)})
		return err
	})
	require.Contains(t, fault.From(err).Message, fault.Row(1)[0])
}

func TestBadColumnsAreNamed(t *testing.T) {
	for words, extra := range map[string]sample.Column{
		"`w` is missing in row 2":               {Role: "weights", Name: "w", Values: []float64{1, math.NaN()}},
		"`w` has 1 values":                      {Role: "weights", Name: "w", Values: []float64{1}},
		`the fitter "plain" takes no treatment`: {Role: "treatment", Values: []float64{0, 1}},
		"two columns":                           {Role: "time", Values: []float64{0, 1}},
	} {
		columns := []sample.Column{{Role: "time", Values: []float64{1, 2}}, {Role: "status", Values: []float64{1, 1}}, extra}
		require.ErrorContains(t, work.Run(work.Settings{}, func(task *work.Task) error {
			_, err := sample.Read(task, columns, sample.Rules{Fitter: "plain"})
			return err
		}), words)
	}
}
