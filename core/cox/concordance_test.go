package cox

import (
	"cmp"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// everyPair is the definition.
func everyPair(rows *riskset.Rows, entry, x, w []float64) (p Pairs, c float64) {
	for k := range rows.Strata() {
		for i := rows.Bounds[k]; i < rows.Bounds[k+1]; i++ {
			for j := i + 1; j < rows.Bounds[k+1] && rows.Status[i] == riskset.Event; j++ {
				kind := []*float64{&p.Discordant, &p.TiedPredictor, &p.Concordant}
				if rows.Time[j] == rows.Time[i] && rows.Status[j] == riskset.Event {
					kind = []*float64{&p.TiedTime, &p.TiedBoth, &p.TiedTime}
				}
				*kind[1+cmp.Compare(x[i], x[j])] += w[i] * w[j] * kernel.Indicator(entry == nil || entry[j] < rows.Time[i])
			}
		}
	}
	return p, (p.Concordant + p.TiedPredictor/2) / (p.Concordant + p.Discordant + p.TiedPredictor)
}

func TestConcordanceCountsEveryPair(t *testing.T) {
	const n, step = 200, 1e-5
	rng := rand.New(rand.NewPCG(1, 1))
	for _, delayed := range []bool{false, true} {
		in, x, w := riskset.Unsorted{Strata: riskset.Groups{Count: 3}}, []float64{}, []float64{}
		for i := range n {
			in.Time, in.Status = append(in.Time, float64(rng.IntN(30))), append(in.Status, riskset.Status(rng.IntN(3)))
			in.Strata.Of, x, w = append(in.Strata.Of, 2*rng.Int32N(2)), append(x, float64(rng.IntN(12))), append(w, rng.Float64())
			if delayed {
				in.Entry = append(in.Entry, in.Time[i]-float64(1+rng.IntN(12)))
			}
		}
		require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
			rows, _ := riskset.Sort(task, in)
			p, c, influence := Concordance(task, rows, x, w)
			want, wantC := everyPair(rows, rows.Entry(task), x, w)
			list := func(p Pairs, c float64) []float64 {
				return []float64{p.Concordant, p.Discordant, p.TiedPredictor, p.TiedTime, p.TiedBoth, c}
			}
			require.InDeltaSlice(t, list(want, wantC), list(p, c), 1e-9)
			for i, weight := range w {
				w[i] = weight * (1 + step)
				_, moved := everyPair(rows, rows.Entry(task), x, w)
				w[i] = weight
				require.InDelta(t, (moved-c)/step, influence[i], 1e-8)
			}
			return nil
		}))
	}
}

func TestARankTreeOfAnyDepthSplitsItsWeights(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, size := range []int32{1, 8, 9, 64, 65, 300_000} {
		ranks := []int32{size - 1}
		for range 200 {
			ranks = append(ranks, rng.Int32N(size))
		}
		require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
			f := newRankTree(task, ranks)
			for k, rank := range ranks {
				var want, got [3]float64
				for j, earlier := range ranks[:k] {
					want[1+cmp.Compare(earlier, rank)] += float64(j)
				}
				f.prefetch(rank)
				got[0], got[1], got[2] = f.split(rank)
				require.Equal(t, want, got)
				f.add(rank, float64(k))
			}
			return nil
		}))
	}
}
