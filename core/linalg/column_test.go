package linalg

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

func TestEveryFormOfColumnGivesItsRows(t *testing.T) {
	codes := []int32{2, 0, 1, 2}
	columns := Columns{
		{},
		{Values: []float64{5, 6, 7, 8}},
		{Table: []float64{0, 1, 0}, Codes: codes},
		{Table: []float64{0, 0, 1}, Codes: codes},
		{Table: []float64{-1, 1}, Codes: []int32{1, 1, 1, 0}},
	}
	withTask(t, func(task *work.Task) {
		require.Equal(t, []float64{1, 0, 0, 1}, columns[3].Whole(task))
		require.Equal(t, []float64{0, 1}, columns[3].At(task, []int32{1, 3}))
		require.Equal(t, [][]float64{nil, {6, 7}, {0, 1}, {0, 0}, {1, 1}}, columns.In(task, 1, 3))

		lastTwo := [][]float64{nil, {7, 8}, {1, 0}, {0, 1}, {1, -1}}
		require.Equal(t, lastTwo, columns.At(task, []int32{2, 3}))
		require.Equal(t, lastTwo, columns.Pick(task, []int32{2, 3}).In(task, 0, 2))

		gathered := columns.Gather(task, []int32{3, 1})
		require.Equal(t, [][]float64{nil, {8, 6}, {0, 0}, {1, 0}, {-1, 1}}, gathered.In(task, 0, 2))
		require.True(t, gathered[2].SharesCodes(gathered[3]))
	})
}
