package analysis

import (
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// writeByRow writes columns that are in the sample's sorted order as an array in the caller's order of rows. A row that
// the sample left out gets NaN.
func writeByRow(t *work.Task, s *sample.Sample, out result.Writer, name string, columns ...[]float64) {
	s.Scatter(t, out.Array(name, s.Input.Rows, len(columns)), nan, columns, nil)
}
