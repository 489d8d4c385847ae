package analysis

import (
	"math"

	"ivsurv/core/estimator"
	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

const weakF = 10

// Strength is how well the instruments predict a treatment, given the
// covariates, in a linear regression.
type Strength struct {
	treatment            sample.Variable
	classical, clustered float64 // partial F statistics
	residualDegrees      float64
	kept                 []int // the instruments that are not aliased
	slopes               []float64
	squares, variance    linalg.Matrix // of those instruments, given the covariates; and of their slopes
	explained, residual  float64       // mean squares: by the instruments, and by nothing
}

// Instruments is what they are worth, for each treatment.
type Instruments struct {
	Strengths []Strength
	// Sample has only the instruments that add something.
	Sample *sample.Sample
	// FirstStages are kept if the estimator will use them.
	FirstStages map[int]*glm.Model
}

// JudgeInstruments refuses those that cannot identify an estimator's effects.
func JudgeInstruments(t *work.Task, s *sample.Sample, m method.Estimator) (Instruments, error) {
	treatments := s.Terms.Filter(func(v sample.Variable) bool { return v.Endogenous() && !v.Constant() })
	if m.Needs.Encouragement {
		treatments = s.Treatments()
	}
	judged := Instruments{FirstStages: map[int]*glm.Model{}}
	for _, treatment := range treatments {
		if m.Needs.Switching {
			treatment = s.Averaged(t, treatment)
		}
		mark, stage := t.Mark(), estimator.LinearStage(t, s, treatment, estimator.Predictors(s))
		f := measureStrength(t, s, stage)
		if f.treatment = treatment; m.Supports.Has(method.ReusesFirstStages) {
			judged.FirstStages[treatment.Position] = stage
		} else {
			t.Release(mark)
		}
		switch {
		case len(f.kept) < len(treatments):
			return judged, fault.New(fault.Data,
				"the model is under-identified: %s need%s %d instrument%s, but %s add%s %d to the covariates and strata",
				treatments, plural(len(treatments) == 1), len(treatments), plural(len(treatments) > 1),
				s.Instruments, plural(len(s.Instruments) == 1), len(f.kept))
		case f.explained < estimator.PerfectFit*estimator.PerfectFit || f.explained+f.residual < estimator.PerfectFit:
			return judged, fault.New(fault.Data,
				"the effect of %s is not identified: given the covariates and strata, it does not vary with %s", treatment, s.Instruments)
		case m.Needs.Encouragement && f.slopes[0] < 0:
			return judged, fault.New(fault.Data, "the instrument %s is reversed: %s is less common when it is 1 than when it is 0. %v",
				s.Instruments, treatment, fault.Advice("reverse_coding",
					"Recode whichever is the wrong way round, so that 1 means treated in one and encouraged in the other"))
		}
		judged.Strengths, judged.Sample = append(judged.Strengths, f), s.With(s.Terms, linalg.Pick(s.Instruments, f.kept))
	}
	if len(judged.Sample.Instruments) < len(s.Instruments) {
		judged.FirstStages = nil
	}
	return judged, nil
}

func measureStrength(t *work.Task, s *sample.Sample, stage *glm.Model) Strength {
	defer t.Release(t.Mark())
	terms := estimator.InstrumentTerms(s, stage)
	if len(terms) == 0 {
		return Strength{}
	}
	total, slopes := kernel.Sum(stage.Weights), linalg.Pick(stage.Coefficients, terms)
	f := Strength{slopes: slopes, residualDegrees: float64(len(stage.Response) - stage.Rank())}
	for _, term := range terms {
		f.kept = append(f.kept, term-(stage.Size()-len(s.Instruments)))
	}
	f.squares = linalg.Factorise(t, stage.Information().Inverse(t).Select(terms, terms), nil, 1e-14).Inverse(t)
	f.explained = kernel.Dot(slopes, f.squares.Apply(slopes)) / total
	influence := stage.CoefficientInfluence(t, terms)
	f.variance = inference.Covariance(t, influence, s.GroupsBySubject(t, s.Clusters))
	f.clustered = linalg.Factorise(t, f.variance, nil, 1e-14).Quadratic(slopes) / float64(len(terms))
	residuals := influence[0] // done with
	copy(residuals, stage.Fitted)
	kernel.AddScaled(residuals, stage.Response, -1)
	f.residual = linalg.Gram(t, influence[:1], stage.Weights).At(0, 0) / total
	f.classical = f.explained / float64(len(terms)) / (f.residual / f.residualDegrees)
	if f.residual < estimator.PerfectFit {
		f.classical, f.clustered = math.Inf(1), math.Inf(1)
	}
	return f
}

// Report writes the strengths, and warns of too little or too much.
func (judged Instruments) Report(t *work.Task, advice string, out result.Writer) {
	count, instruments := len(judged.Strengths), judged.Sample.Instruments
	table, more := out.Array("strength", count, 4), out.Array("effective_strength", count, 3)
	for k, f := range judged.Strengths {
		for j, value := range []float64{f.classical, f.clustered, float64(len(f.kept)), f.residualDegrees} {
			table[j*count+k] = value
		}
		conditional := conditionalF(t, judged.Sample, judged.Strengths, k)
		more[k], more[count+k] = effectiveF(t, f.slopes, f.squares, f.variance)
		more[2*count+k] = conditional[0]
		out.Text("treatments", f.treatment.Name)
		if f.residual < estimator.PerfectFit {
			more[k] = math.Inf(1)
			out.Warn(fault.PerfectInstrument, "%s is predicted perfectly by %s, so the instrument removes no confounding: "+
				"this is the as-treated analysis", f.treatment, instruments)
		} else if min(f.classical, f.clustered) < weakF {
			out.Warn(fault.WeakInstrument, "weak instrument: the F statistic of %s for %s is %.2f (robust: %.2f), and below %d "+
				"the estimate may be biased and its Wald interval too short; %s", instruments, f.treatment, f.classical,
				f.clustered, weakF, advice)
		} else if min(conditional[0], conditional[1]) < weakF {
			out.Warn(fault.WeakInstrument, "weak instruments: %s do not tell %s apart from the other treatments. Its conditional F is "+
				"%.2f (robust: %.2f), and below %d its estimate may be biased and its interval wrong; drop a treatment, or find an "+
				"instrument that moves this one alone", instruments, f.treatment, conditional[0], conditional[1], weakF)
		}
	}
}

func plural(is bool) string {
	if is {
		return "s"
	}
	return ""
}
