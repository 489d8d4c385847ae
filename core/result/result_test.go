package result

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
)

func TestMatricesGoByColumnsAndPrefixesReachEveryName(t *testing.T) {
	memory := NewMemory()
	out := Writer{memory}.Under("itt")
	out.Matrix("m", []float64{1, 2}, []float64{3, 4})
	out.Warn(fault.Bias, "%d rows", 2)
	require.Equal(t, map[string][]float64{"itt.m": {1, 2, 3, 4}}, memory.Arrays)
	require.Equal(t, map[string][]string{"itt.warning_kind": {"bias"}, "itt.warning": {"2 rows"}}, memory.Texts)
}
