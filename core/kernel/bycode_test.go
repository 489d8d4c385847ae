package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCrossByCodeSumsWithinLevels(t *testing.T) {
	const levels = 5
	rng := rand.New(rand.NewPCG(1, 2))
	for _, rows := range []int{1, 4, 7, 66} {
		for _, columns := range []int{1, 4, 6, 9} {
			y, w := normals(rng, columns, rows), normals(rng, 1, rows)[0]
			codes := indices(rows, func(int) int { return rng.IntN(levels) })
			sums, want := make([]float64, levels*columns), make([]float64, levels*columns)
			for i, code := range codes {
				for j := range y {
					want[int(code)*columns+j] += w[i] * y[j][i]
				}
			}
			CrossByCode(sums, y, w, codes)
			require.InDeltaSlice(t, want, sums, 1e-13)
		}
	}
}

func TestSumsByCodePanicAtACodeOutOfRange(t *testing.T) {
	y := normals(rand.New(rand.NewPCG(1, 2)), 4, 8)
	for _, wrong := range []int32{-1, 2} {
		codes := []int32{0, 1, 0, wrong, 0, 1, 0, 1}
		require.Panics(t, func() { CrossByCode(make([]float64, 8), y, y[0], codes) })
		require.Panics(t, func() { TimesByCode(y, y, 2, make([]float64, 8), codes, make([]float64, 8)) })
	}
}

func TestTimesByCodeAddsEachLevelsValue(t *testing.T) {
	const levels = 5
	rng := rand.New(rand.NewPCG(1, 2))
	for _, rows := range []int{1, 4, 9, 66} {
		for _, columns := range []int{1, 4, 6, 9} {
			dst, tables, w := normals(rng, columns, rows), normals(rng, columns, levels), normals(rng, 1, rows)[0]
			codes := indices(rows, func(int) int { return rng.IntN(levels) })
			var want []float64
			for j, column := range dst {
				for i, code := range codes {
					want = append(want, column[i]+w[i]*tables[j][code])
				}
			}
			TimesByCode(dst, tables, levels, w, codes, make([]float64, Tile*levels))
			require.InDeltaSlice(t, want, slices.Concat(dst...), 1e-13)
		}
	}
}
