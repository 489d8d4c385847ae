//go:build !amd64

package kernel

// vectorised and wide say whether the AVX2 and the AVX-512 routines are in use. They exist only on amd64.
var vectorised, wide = false, false

// These empty functions let the package compile without the assembly. vector_amd64.go says what the real ones do.
// Only prefetch is ever called, since the portable Go loops take every element when vectorised is false.

func fillVector(dst *float64, value float64, n int)                                   {}
func mulVector(dst, x, y *float64, n int)                                             {}
func mulAddVector(dst, x, y *float64, n int)                                          {}
func affineVector(dst, x *float64, centre, factor float64, n int)                     {}
func addScaledVector(dst, x *float64, factor float64, n int)                          {}
func combineVector(dst, a, b, c, d, coef *float64, n int)                             {}
func dotVector(x, y *float64, n int) (sum float64)                                    { return }
func momentsVector(x *float64, centre float64, n int) (sum, squares float64)          { return }
func eitherVector(x *float64, a, b float64, n int) (taken int)                        { return }
func notNegativeVector(x *float64, n int) (taken int)                                 { return }
func expVector(dst, x *float64, n int)                                                {}
func logisticVector(mean, variance, logit *float64, n int)                            {}
func logVector(dst, x *float64, n int) (taken int)                                    { return }
func sumFromVector(dst, x, y *float64, step int, carry float64, n int)                {}
func sumWithinVector(dst, x *float64, ends *bool, carry float64, n int)               {}
func sumToVector(dst, x *float64, carry float64, n int)                               {}
func gatherVector(dst, x *float64, at *int32, stride, size, n int) (taken int)        { return }
func prefetch(x *float64)                                                             {}
func pickVector(dst, x *float64, at *int32, base, n int)                              {}
func clampVector(x *float64, lowest, highest float64, n int)                          {}
func centreKnownVector(x *float64, centre float64, n int)                             {}
func indicateVector(dst *float64, codes *int32, level int, own, other float64, n int) {}

func knownVector(x *float64, lowest, highest float64, n int) (sum, count, least, most float64) {
	return
}

func timesVector(dst0, dst1, dst2 *float64, x *[]float64, coef0, coef1, coef2 *float64, count, from, n int) {
}

func tileVector(sums *float64, stride int, left, right *[Tile]*float64, height, width, n int) {}

func wideTileVector(sums *float64, stride int, left, right *[Tile]*float64, height, width, n int) {}

func crossByCodeVector(sums *float64, stride, levels int, y *[lanes]*float64, w *float64, codes *int32, n int) (taken int) {
	return
}

func timesByCodeVector(dst *[lanes]*float64, table *float64, levels int, w *float64, codes *int32, n int) (taken int) {
	return
}
