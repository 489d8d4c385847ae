package fit

import (
	"fmt"
	"hash/fnv"
	"math"
	"slices"

	"ivsurv/core/method"
	"ivsurv/core/sample"
)

// checksum identifies a solution together with the problem that it solves. Each stage also tests the start that it is given,
// but it cannot tell a wild start, at which the information vanishes, from a true solution with an infinite coefficient.
func checksum(m method.Estimator, o method.Options, s *sample.Sample, solution []float64) float64 {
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

// givenSolution returns the solution in the caller's column of the role "solution", whose first value is its checksum.
// It returns nil if there is no such column, or if the solution is not that of this problem.
func givenSolution(m method.Estimator, o method.Options, s *sample.Sample) []float64 {
	if given := s.Input.One("solution").Values; given != nil && given[0] == checksum(m, o, s, given[1:]) {
		return given[1:]
	}
	return nil
}
