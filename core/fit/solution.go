package fit

import (
	"fmt"
	"hash/fnv"
	"math"
	"slices"

	"ivsurv/core/method"
	"ivsurv/core/sample"
)

// seal is a checksum of a solution and its problem. The stages test a start too, but cannot tell a
// wild one, at which the information vanishes, from a solution under separation.
func seal(m method.Estimator, o method.Options, s *sample.Sample, solution []float64) float64 {
	sum := fnv.New32a()
	fmt.Fprint(sum, m.Name, o, s.Len(), s.Rows.Strata(), s.Horizon)
	for _, v := range slices.Concat(s.Terms, s.Instruments, s.PropensityCovariates) {
		fmt.Fprint(sum, v.Scale)
	}
	var values uint64
	for _, value := range solution {
		values = 31*values + math.Float64bits(value)
	}
	fmt.Fprint(sum, len(solution), values)
	return float64(sum.Sum32())
}

// givenSolution is the caller's, less its seal; nil unless that fits.
func givenSolution(m method.Estimator, o method.Options, s *sample.Sample) []float64 {
	if given := s.Input.One("solution").Values; given != nil && given[0] == seal(m, o, s, given[1:]) {
		return given[1:]
	}
	return nil
}
