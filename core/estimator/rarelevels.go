package estimator

import (
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// despiteRareLevels solves an equation that is not the score of a concave likelihood. A covariate's level with only a few
// events can leave such an equation without a root, for instance if the weights of those events sum to less than zero.
// So if solve fails, it is tried again without a coefficient for each rare level, which merges that level with another.
func (s *stages) despiteRareLevels(
	t *work.Task, columns sample.Variables, solve func(columns sample.Variables) *coxRegression,
) *coxRegression {
	r := solve(columns)
	if r.converged() || r.MaxIterations <= 1 || !r.model.Signed && r.size == len(columns) {
		return r
	}
	rare := s.rareLevels(t, columns)
	if len(rare) == 0 {
		return r
	}
	merged, zeros := slices.Clone(columns), linalg.Column{Values: work.Zeros[float64](t, s.Len())}
	for _, j := range rare {
		merged[j].Column, merged[j].Scale, merged[j].Levels = zeros, glm.Scale{}, nil
	}
	retried := solve(merged)
	if !retried.converged() {
		return r
	}
	retried.merged = rare
	return retried
}

// rareLevels returns a column for each level of a factor, or value of a two-valued covariate, that has under ten
// events and at most a twentieth of the rows. It is the level's own indicator if there is one. A reference level
// has none, and takes the first column of its factor that is still free.
func (s *stages) rareLevels(t *work.Task, columns sample.Variables) (rare []int) {
	const fewestEvents, largestShare = 10, 0.05
	for _, own := range categoricalTerms(columns) {
		mark := t.Mark()
		v := columns[own[0]]
		codes, levels := v.Codes, len(v.Table)
		if codes == nil {
			codes, levels = work.Alloc[int32](t, s.Len()), 2
			for i, value := range v.Values {
				codes[i] = int32(kernel.OneIf(value > 0))
			}
		}
		rows, events := work.Zeros[int](t, levels), work.Zeros[int](t, levels)
		for i, code := range codes {
			rows[code]++
			events[code] += kernel.OneIf(s.Rows.Status[i] == riskset.Event)
		}
		withoutIndicator := 0
		for level := range levels {
			if rows[level] == 0 || events[level] >= fewestEvents || float64(rows[level]) > largestShare*float64(s.Len()) {
				continue
			}
			if k := slices.IndexFunc(own, func(j int) bool { return singlesOut(columns[j].Table, level) }); k >= 0 {
				rare = append(rare, own[k])
				own = slices.Delete(own, k, k+1)
			} else {
				withoutIndicator++
			}
		}
		rare = append(rare, own[:min(withoutIndicator, len(own))]...)
		t.Release(mark)
	}
	return rare
}

// categoricalTerms returns a list of column positions for each categorical covariate: all the columns of a factor,
// which share its codes, or the one column of a covariate with two values.
func categoricalTerms(columns sample.Variables) (terms [][]int) {
	for j, v := range columns {
		last := len(terms) - 1
		switch {
		case v.Role != sample.Covariate || v.Constant() || v.Codes == nil && v.Levels == nil:
		case last >= 0 && sameFactor(v, columns[terms[last][0]]):
			terms[last] = append(terms[last], j)
		default:
			terms = append(terms, []int{j})
		}
	}
	return terms
}

// sameFactor reports whether two columns belong to one factor, and so share the memory of its codes.
func sameFactor(a, b sample.Variable) bool {
	return a.Codes != nil && b.Codes != nil && &a.Codes[0] == &b.Codes[0]
}

// singlesOut reports whether a contrast has one value at a level, and another at all the other levels.
func singlesOut(contrast []float64, level int) bool {
	if contrast == nil {
		return false
	}
	others := slices.Delete(slices.Clone(contrast), level, level+1)
	return kernel.Within(others, others[0]) && others[0] != contrast[level]
}
