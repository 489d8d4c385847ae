package analysis

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/glm"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// weakF is the F statistic below which an instrument is called weak.
const weakF = 10

// Instruments is what a sample's instruments say about each of its treatments.
type Instruments struct {
	// Strengths has the first stage's F statistics for each treatment.
	Strengths []firststage.Strength
	// Sample is the sample without the instruments that add nothing to the covariates and the other instruments.
	Sample *sample.Sample
	// FirstStages are the linear regressions behind the strengths, by the treatment's position, if the estimator will use them.
	FirstStages map[int]*glm.Model
}

// JudgeInstruments regresses each treatment on the instruments, covariates and strata. It returns an error if
// the instruments cannot identify the effects that an estimator seeks.
//
// Each endogenous term needs an instrument. If there are too few for that, an estimator that takes the sample's Dose
// needs only one, for the dose. In every other case the dose is removed from the sample. The dose's residual has a
// constant effect, so it cannot serve for terms whose effects change in time.
func JudgeInstruments(t *work.Task, s *sample.Sample, m method.Estimator) (Instruments, error) {
	if len(s.Dose) == 0 {
		return judgeRegressed(t, s, m)
	}
	judged, err := judgeRegressed(t, s.WithoutDose(), m)
	endogenous := s.Terms.Endogenous()
	steady := !endogenous.HasCourse() && len(endogenous.Varying()) == 0
	if err == nil || fault.From(err).Code != underIdentified || !slices.Contains(m.Takes, "dose") || !steady {
		return judged, err
	}
	if err = method.CheckFixedWithinSubject(s, s.Dose[0]); err != nil {
		return judged, err
	}
	return judgeRegressed(t, s, m)
}

// underIdentified is the code of the error for too few instruments.
const underIdentified = "under_identified"

// judgeRegressed is JudgeInstruments for the variables that the sample, as it is given, has regressed.
func judgeRegressed(t *work.Task, s *sample.Sample, m method.Estimator) (Instruments, error) {
	treatments := s.Regressed().Filter(func(v sample.Variable) bool { return !v.Constant() })
	if m.Needs.Encouragement {
		treatments = s.Treatments()
	}
	judged := Instruments{FirstStages: map[int]*glm.Model{}}
	for _, treatment := range treatments {
		if m.Needs.Switching {
			treatment = s.Averaged(t, treatment)
		}
		mark := t.Mark()
		stage := firststage.Linear(t, s, treatment, firststage.Predictors(s))
		f := firststage.MeasureStrength(t, s, stage)
		f.Treatment = treatment
		if m.Supports.Has(method.ReusesFirstStages) {
			judged.FirstStages[treatment.Position] = stage
		} else {
			t.Release(mark)
		}
		switch {
		case len(f.Kept) < len(treatments):
			return judged, fault.Errorf(fault.Data, underIdentified,
				"the model is under-identified: %v need%s %d instrument%s, but %v add%s %d to the covariates and strata",
				treatments, letterS(len(treatments) == 1), len(treatments), letterS(len(treatments) > 1),
				s.Instruments, letterS(len(s.Instruments) == 1), len(f.Kept))
		case f.Explained < firststage.PerfectFit*firststage.PerfectFit || f.Explained+f.Residual < firststage.PerfectFit:
			return judged, fault.Errorf(fault.Data, "instrument_irrelevant",
				"the effect of %v is not identified: given the covariates and strata, it does not vary with %v",
				treatment, s.Instruments)
		case m.Needs.Encouragement && f.Slopes[0] < 0:
			return judged, fault.Errorf(fault.Data, "instrument_reversed",
				"the instrument %v is reversed: %v is less common when it is 1 than when it is 0. %v", s.Instruments, treatment,
				fault.Advice("reverse_coding",
					"Recode whichever is the wrong way round, so that 1 means treated in one and encouraged in the other"))
		}
		judged.Strengths = append(judged.Strengths, f)
		judged.Sample = s.With(s.Terms, linalg.Pick(s.Instruments, f.Kept))
	}
	if len(judged.Sample.Instruments) < len(s.Instruments) {
		judged.FirstStages = nil
	}
	return judged, nil
}

// TooFewClusters reports whether the sample's clusters are too few for a robust test of all the instruments.
func (judged Instruments) TooFewClusters() bool {
	s := judged.Sample
	return s.ClusterCount() < s.SubjectCount() &&
		slices.ContainsFunc(judged.Strengths, func(f firststage.Strength) bool { return f.Unreliable })
}

// Report writes two arrays, with a row for each treatment that the text "treatments" names:
//
//   - "strength", whose columns are the instruments' classical and robust F statistics, and the numerator's and the
//     denominator's degrees of freedom.
//   - "effective_strength", whose columns are the effective F statistic, its critical value, and the conditional F.
//
// It warns of an instrument that is weak, with the given advice; of one that is perfect; and of a robust F statistic that
// cannot be estimated.
func (judged Instruments) Report(t *work.Task, advice fault.Phrase, out result.Writer) {
	count := len(judged.Strengths)
	instruments := judged.Sample.Instruments
	table, effective := out.Array("strength", count, 4), out.Array("effective_strength", count, 3)
	for k, f := range judged.Strengths {
		for j, value := range []float64{f.Classical, f.Robust, float64(len(f.Kept)), f.ResidualDegrees} {
			table[j*count+k] = value
		}
		conditional := firststage.Conditional(t, judged.Sample, judged.Strengths, k)
		effective[k], effective[count+k] = f.EffectiveF(t)
		effective[2*count+k] = conditional.Classical
		out.Text("treatments", f.Treatment.Name)
		switch {
		case f.Residual < firststage.PerfectFit:
			effective[k] = math.Inf(1)
			out.Warnf(fault.PerfectInstrument, "instrument_perfect", "%v is predicted perfectly by %v, so the instrument removes "+
				"no confounding: this is the as-treated analysis", f.Treatment, instruments)
		case f.Weakest() < weakF:
			out.Warnf(fault.WeakInstrument, "instrument_weak", "weak instrument: the F statistic of %v for %v is %v, and below %d "+
				"the estimate may be biased and its Wald interval too short; %v",
				instruments, f.Treatment, bothF(f), weakF, advice)
		case conditional.Weakest() < weakF:
			out.Warnf(fault.WeakInstrument, "instruments_conditionally_weak", "weak instruments: %v do not tell %v apart from the "+
				"other treatments. Its conditional F is %v, and below %d its estimate may be biased and its interval wrong; drop a "+
				"treatment, or find an instrument that moves this one alone",
				instruments, f.Treatment, bothF(conditional), weakF)
		}
	}
	if judged.TooFewClusters() {
		warnOfTooFewClusters(judged.Sample, "no_robust_strength", "The robust and effective F statistics, the test of "+
			"over-identification and the Anderson-Rubin set are therefore missing", out)
	} else if slices.ContainsFunc(judged.Strengths, func(f firststage.Strength) bool { return f.Unreliable }) {
		out.Warnf(fault.RareInstrument, "instrument_level_too_small", "some value of %v is shared by too few subjects, or the "+
			"treatment hardly varies at it, so its robust variance cannot be estimated. The robust and effective F statistics are "+
			"therefore missing; the classical one stands. To have them, merge that value with another", instruments)
	}
}

// bothF words the classical F statistic, and the robust one if there is one.
func bothF(f firststage.Strength) fault.Phrase {
	if f.Unreliable {
		return fault.Phrasef("%.2f", f.Classical)
	}
	return fault.Phrasef("%.2f (robust: %.2f)", f.Classical, f.Robust)
}

// warnOfTooFewClusters explains why the instruments have no clustered test, and says what is lost by that.
func warnOfTooFewClusters(s *sample.Sample, code, consequence string, out result.Writer) {
	out.Warnf(fault.FewClusters, code, "the %d clusters of %v are too few to estimate the variance of the effects of %v "+
		"(%d in all). That takes over twice as many clusters as instruments, and several clusters at each value of an "+
		"instrument. %s. To have a clustered test, combine the instruments into one score",
		s.ClusterCount(), fault.Named(s.Name("cluster")), s.Instruments, len(s.Instruments), consequence)
}

// letterS returns "s" if a plural noun, or a verb with a singular subject, needs one.
func letterS(needed bool) string {
	if needed {
		return "s"
	}
	return ""
}
