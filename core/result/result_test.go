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
	out.Warnf(fault.Bias, "few_rows", "%d rows", 2)
	require.Equal(t, map[string][]float64{"itt.m": {1, 2, 3, 4}}, memory.Arrays)
	require.Equal(t, map[string][]string{
		"itt.warning_kind": {"bias"}, "itt.warning_code": {"few_rows"}, "itt.warning": {"2 rows"},
		"itt.warning_0.types": {"number", "text"}, "itt.warning_0.words": {"2", " rows"}, "itt.warning_0.values_0": {"2"},
	}, memory.Texts)
}
