package guard

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/estimator"
	"ivsurv/core/firststage"
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

type checker func(*work.Task, *sample.Sample, *method.Estimate, result.Writer)

// run checks the fitter's default estimate.
func run(t *testing.T, fitter string, columns sampletest.Columns, body checker) result.Memory {
	f, _ := estimator.Find(fitter)
	memory := result.NewMemory()
	sampletest.Run(t, f.Rules, columns, func(task *work.Task, s *sample.Sample) {
		e, err := f.Methods[0].Make(method.Defaults()).Fit(task, s, method.Start{})
		require.NoError(t, err)
		body(task, s, e, result.Writer{Sink: memory})
	})
	return memory
}

func trial(time, status []float64) sampletest.Columns {
	return sampletest.Columns{
		"instrument": {1, 1, 1, 1, 0, 0, 0, 0}, "treatment": {1, 1, 1, 0, 1, 0, 0, 0}, "time": time, "status": status,
	}
}

// κ is 1 where D = Z, and -1 elsewhere. The untreated events have v = 1, 1 and the treated 1, 1, -1.
func TestComplierEvents(t *testing.T) {
	found := run(t, "ivcox", trial([]float64{1, 2, 3, 4, 5, 6, 7, 8}, []float64{1, 1, 0, 0, 1, 1, 1, 0}), ComplierEvents)
	require.InDeltaSlice(t, []float64{4 / (2 - 4.0/8), 1 / (3 - 1.0/8)}, found.Arrays["complier_events"], 1e-9)
	require.Equal(t, []string{"few_events"}, found.Texts["warning_kind"])
}

// One treated subject is censored, when 3 of the 4 at risk are encouraged; and one untreated, when 1 of 4 is.
func TestCensoringIsALogRankTestWithinTreatments(t *testing.T) {
	columns := trial([]float64{1, 2, 3, 4, 5, 6, 7, 8}, []float64{0, 1, 1, 0, 1, 1, 1, 1})
	found := run(t, "ivcox", columns, func(task *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
		Censoring(task, s, e, out)
	})
	score, variance := 1.0/4+3.0/4, 2*3.0/16
	require.InDelta(t, score*score/variance, found.Arrays["censoring_check"][0], 1e-12)
	require.Empty(t, found.Texts["warning"])
}

// By time at risk, 3/6 of the encouraged are treated, against 3/4 at the start; and 1/4 of the rest.
func TestDriftIsTheRatioOfSlopes(t *testing.T) {
	columns := trial([]float64{1, 1, 1, 3, 1, 1, 1, 1}, []float64{1, 1, 0, 0, 1, 0, 0, 0})
	found := run(t, "ivaddhaz", columns, func(task *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
		Drift(task, s, e, nil, linalg.Unknown(1), out)
	})
	require.InDelta(t, 0.5, found.Arrays["drift"][0], 1e-12)
}

func TestCurvatureTellsACurveFromALine(t *testing.T) {
	for power, warnings := range map[float64]int{1: 0, 2: 1} {
		columns := sampletest.Columns{}
		for i := range 2000 {
			x, draw := float64(i)/500-2, math.Mod(float64(i)*math.Phi, 1)
			z := max(0, math.Copysign(1, 1/(1+math.Exp(1-math.Pow(x, power)))-draw))
			row := map[string]float64{"covariate": x, "instrument": z, "treatment": z, "time": float64(i % 7), "status": 1}
			for role, value := range row {
				columns[role] = append(columns[role], value)
			}
		}
		found := run(t, "ivcox", columns, func(task *work.Task, s *sample.Sample, e *method.Estimate, out result.Writer) {
			Curvature(task, s, e.Stages.Logistic, nil, out)
		})
		require.Len(t, found.Texts["warning"], warnings)
		require.InDelta(t, 4, found.Arrays["curvature"][1], 0)
	}
}

// check runs a check that needs no estimate.
func check(t *testing.T, columns sampletest.Columns, body func(*work.Task, *sample.Sample, result.Writer)) result.Memory {
	f, _ := estimator.Find("ivcox")
	memory := result.NewMemory()
	sampletest.Run(t, f.Rules, columns, func(task *work.Task, s *sample.Sample) { body(task, s, result.Writer{Sink: memory}) })
	return memory
}

// allFail is the trial in which the subjects fail at the times 1 to 8, with one more column.
func allFail(key string, values ...float64) sampletest.Columns {
	columns := trial([]float64{1, 2, 3, 4, 5, 6, 7, 8}, []float64{1, 1, 1, 1, 1, 1, 1, 1})
	columns[key] = values
	return columns
}

func TestClusters(t *testing.T) {
	for _, c := range []struct {
		clusters   []float64
		count      float64
		allowedFor bool
		codes      []string
	}{
		{[]float64{1, 1, 2, 2, 3, 3, 4, 4}, 4, false, []string{"few_clusters"}},
		{[]float64{1, 1, 1, 2, 3, 3, 3, 4}, 4, true, nil},
		{[]float64{1, 1, 1, 1, 2, 2, 3, 3}, 3, true, []string{"arm_is_one_cluster"}},
		{[]float64{1, 1, 2, 2, 2, 2, 2, 2}, 2, false, []string{"arm_is_one_cluster"}},
	} {
		found := check(t, allFail("cluster site", c.clusters...), func(_ *work.Task, s *sample.Sample, out result.Writer) {
			Clusters(s, c.allowedFor, out)
		})
		require.Equal(t, []float64{c.count, kernel.Indicator(c.allowedFor)}, found.Arrays["cluster_check"])
		require.Equal(t, c.codes, found.Texts["warning_code"])
	}
}

func TestStrataWarnsWhenOverATenthOfTheEventsAreSkipped(t *testing.T) {
	for skipped, codes := range map[float64][]string{0.1: nil, 0.11: {"strata_too_small"}} {
		found := check(t, allFail("strata site", 1, 2, 3, 1, 2, 3, 1, 2), func(_ *work.Task, s *sample.Sample, out result.Writer) {
			Strata(s, skipped, math.NaN(), out)
		})
		require.Equal(t, []float64{3, skipped}, found.Arrays["strata_check"])
		require.Equal(t, codes, found.Texts["warning_code"])
	}
}

// Both groupings end at time 4, which loses half of the events. That is tolerated only if the groups are the arms.
func TestCensoringGroupsCountsTheEventsLost(t *testing.T) {
	warnings := func(groups ...float64) []string {
		return check(t, allFail("censoring_strata site", groups...), func(task *work.Task, s *sample.Sample, out result.Writer) {
			CensoringGroups(task, s, 4, out)
		}).Texts["warning"]
	}
	require.Empty(t, warnings(1, 1, 1, 1, 0, 0, 0, 0))
	found := warnings(7, 9, 9, 7, 9, 9, 9, 9)
	require.Len(t, found, 1)
	require.Contains(t, found[0], "`site` = 7 (2 subjects) ends. That loses 4 of the 8 events")
}

// The entry time has the mean 3 in arm 1 and 1 in arm 0, so the instrument explains a sum of squares of 8 and leaves 8.
// That gives F = 6, and a robust F of 8. The treatment's slope on the entry time within the arms is (1 + 1) / 8, so
// adjusting for entry lowers the instrument's slope of 1/2 by 2 × 1/4, which is all of it.
func TestEntryTime(t *testing.T) {
	columns := allFail("entry", 4, 4, 2, 2, 2, 2, 0, 0)
	columns["time"] = []float64{5, 6, 7, 8, 9, 10, 11, 12}
	entryTime := func(task *work.Task, s *sample.Sample, out result.Writer) {
		treatment := s.Treatments()[0]
		strength := firststage.MeasureStrength(task, s, firststage.Linear(task, s, treatment, firststage.Predictors(s)))
		strength.Treatment = treatment
		EntryTime(task, s, []firststage.Strength{strength}, out)
	}
	found := check(t, columns, entryTime)
	require.InDeltaSlice(t, []float64{math.Erfc(math.Sqrt(6.0 / 2)), 0.5, 1}, found.Arrays["entry_check"], 1e-10)
	require.Empty(t, found.Texts["warning"])

	// The same association is significant in ten copies of the data.
	for key, values := range columns {
		columns[key] = slices.Repeat(values, 10)
	}
	require.Equal(t, []string{"instrument_varies_with_entry"}, check(t, columns, entryTime).Texts["warning_code"])
}

// The projected coefficient is 1, with a standard error of 1/2.
func TestCrossCheckMeasuresTheGapInStandardErrors(t *testing.T) {
	estimate := func(coefficient float64) *method.Estimate {
		terms := sample.Variables{{Role: sample.Treatment, Scale: glm.Scale{Factor: 1}}}
		return &method.Estimate{Terms: terms, Coef: []float64{coefficient}, Free: []int{0}, Usable: true}
	}
	crossCheck := func(plain float64) result.Memory {
		e := estimate(1)
		e.Weighting.Unprojected = func(*work.Task) *method.Estimate { return estimate(plain) }
		return check(t, allFail("weights", 1, 1, 1, 1, 1, 1, 1, 1), func(task *work.Task, _ *sample.Sample, out result.Writer) {
			CrossCheck(task, e, linalg.Symmetric(1, []float64{0.25}), out)
		})
	}
	require.Equal(t, []float64{0.75, 0.25, 0.5}, crossCheck(0.75).Arrays["cross_check"])
	require.Empty(t, crossCheck(0.75).Texts["warning"])
	require.Equal(t, []string{"cross_check_differs"}, crossCheck(1.5).Texts["warning_code"])
	require.Equal(t, []string{"cross_check_no_root"}, crossCheck(math.NaN()).Texts["warning_code"])
}

// The score and its residuals are summed here over every censored row and its risk set, with ties, weights and strata.
func TestLogRankResidualsMatchDirectSums(t *testing.T) {
	for _, delayed := range []bool{false, true} {
		random := rand.New(rand.NewPCG(1, 2))
		columns := sampletest.Columns{}
		for range 60 {
			for _, role := range []string{"instrument", "treatment", "status", "strata"} {
				columns[role] = append(columns[role], float64(random.IntN(2)))
			}
			entry := float64(random.IntN(4))
			if delayed {
				columns["entry"] = append(columns["entry"], entry)
			}
			columns["time"] = append(columns["time"], entry+float64(1+random.IntN(5)))
			columns["weights"] = append(columns["weights"], 0.5+random.Float64())
		}
		z, d, w, time := columns["instrument"], columns["treatment"], columns["weights"], columns["time"]
		score, residuals := 0.0, make([]float64, len(z))
		for i := range z {
			if columns["status"][i] == 1 {
				continue
			}
			var atRisk []int
			var total, encouraged float64
			for j := range z {
				sameCell := d[j] == d[i] && columns["strata"][j] == columns["strata"][i]
				if sameCell && time[j] >= time[i] && (!delayed || columns["entry"][j] < time[i]) {
					atRisk = append(atRisk, j)
					total += w[j]
					encouraged += w[j] * z[j]
				}
			}
			score += w[i] * (z[i] - encouraged/total)
			residuals[i] += w[i] * (z[i] - encouraged/total)
			for _, j := range atRisk {
				residuals[j] -= w[j] * (z[j] - encouraged/total) * w[i] / total
			}
		}
		check(t, columns, func(task *work.Task, s *sample.Sample, _ result.Writer) {
			order := s.Order(task)
			test := logRank{
				rows: s.Rows, weights: s.Weights, z: work.Gather(task, z, order), d: work.Gather(task, d, order),
				residuals: make([]float64, len(z)),
			}
			found, _ := test.run(task)
			require.InDelta(t, score, found, 1e-12)
			require.InDeltaSlice(t, work.Gather(task, residuals, order), test.residuals, 1e-12)
		})
	}
}
