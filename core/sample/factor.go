package sample

import (
	"math"
	"slices"
	"strconv"

	"ivsurv/core/fault"
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// A caller passes a factor as one column of codes 1, 2, ..., followed by its contrasts. A contrast is one column of the
// model matrix, given as a value for each level. It stays in that form, which saves memory and time.

// factorRoles maps the role of a factor to the role that its contrasts take.
var factorRoles = map[string]string{"factor": "covariate", "new_factor": "new"}

// readFactors returns the columns with each factor replaced by the contrasts that follow it or, if none does, by the
// indicators of all its levels but the first.
func readFactors(t *work.Task, given []Column) (columns []Column, err error) {
	for k := 0; k < len(given); k++ {
		factor := given[k]
		role, isFactor := factorRoles[factor.Role]
		if factor.Role == "contrast" {
			return nil, fault.Errorf(fault.Argument, "contrast_without_factor", "the contrast %v must follow its factor",
				fault.Named(factor.Name))
		}
		if !isFactor {
			columns = append(columns, factor)
			continue
		}
		count := 0
		for k+1+count < len(given) && given[k+1+count].Role == "contrast" {
			count++
		}
		contrasts := given[k+1:][:count]
		k += count
		levels := MaxColumns // the highest code allowed
		if count > 0 {
			levels = len(contrasts[0].Values)
		}
		codes, err := readCodes(t, factor, levels)
		if err != nil {
			return nil, err
		}
		if count == 0 {
			if contrasts, err = indicators(t, factor, codes, len(columns)); err != nil {
				return nil, err
			}
		}
		for _, contrast := range contrasts {
			if len(contrast.Values) != len(contrasts[0].Values) {
				return nil, fault.Errorf(fault.Argument, "contrast_wrong_length", "%v must have a value for each level of %v",
					fault.Named(contrast.Name), fault.Named(factor.Name))
			}
			columns = append(columns, Column{Role: role, Name: contrast.Name, Values: contrast.Values, codes: codes})
		}
	}
	return columns, nil
}

// readCodes checks that a factor's codes are whole numbers from 1 to levels, and returns them counted from 0.
func readCodes(t *work.Task, factor Column, levels int) ([]int32, error) {
	if len(factor.Values) == 0 {
		return nil, noRows(factor.Name)
	}
	codes := work.Alloc[int32](t, len(factor.Values))
	invalid := func(code float64) bool { return float64(int32(code)) != code || uint(int32(code)-1) >= uint(levels) }
	faults := t.Sum(len(codes), 1, func(_ *work.Task, lo, hi int, faults []float64) {
		to := codes[lo:hi]
		for i, code := range factor.Values[lo:hi] {
			to[i] = int32(code) - 1
			if invalid(code) {
				faults[0]++
			}
		}
	})
	if faults[0] == 0 {
		return codes, nil
	}
	i := slices.IndexFunc(factor.Values, invalid)
	return nil, fault.Errorf(fault.Data, "factor_code_out_of_range",
		"the factor %v is %g in row %v; its codes must be whole numbers from 1 to %d",
		fault.Named(factor.Name), factor.Values[i], fault.Row(i), levels)
}

// indicators returns the default contrasts of a factor, which are the indicators of all its levels but the first. The
// argument others is the number of columns that come before the factor, which count towards the limit.
func indicators(t *work.Task, factor Column, codes []int32, others int) (contrasts []Column, err error) {
	levels := max(int(slices.Max(codes))+1, 2)
	if factor.Role == "new_factor" {
		return nil, fault.Errorf(fault.Argument, "new_factor_needs_contrasts",
			"the new factor %v needs its contrasts, since it may lack some levels", fault.Named(factor.Name))
	}
	// This bound only stops a wild allocation. It is loose because others counts columns of every role, and Read applies
	// the exact limit.
	if others+levels > 2*MaxColumns {
		return nil, fault.Errorf(fault.Limit, "too_many_columns", "with %v the model has too many columns; the limit is %d",
			fault.Named(factor.Name), MaxColumns)
	}
	// The indicators share memory: each is a window on one array that holds a single 1.
	unit := work.Zeros[float64](t, 2*levels)
	unit[levels] = 1
	for level := 1; level < levels; level++ {
		name := factor.Name + strconv.Itoa(level+1)
		contrasts = append(contrasts, Column{Name: name, Values: unit[levels-level:][:levels]})
	}
	return contrasts, nil
}

// sortedFactor holds what all the contrasts of one factor share.
type sortedFactor struct {
	given []int32 // the codes in the caller's order, by whose address the factor is recognised
	codes []int32 // the codes in the sample's order
	// all and counted hold the number of rows at each level: among all the sample's rows, and among those whose weight
	// is not zero.
	all, counted []float64
}

// sortFactor sorts and counts the codes of the factor to which a contrast belongs. The arguments order and weighted are
// as for the function standardise.
func sortFactor(t *work.Task, column Column, order, weighted []int32) sortedFactor {
	countLevels := func(codes []int32) []float64 {
		return t.Sum(len(codes), len(column.Values), func(_ *work.Task, lo, hi int, counts []float64) {
			for _, code := range codes[lo:hi] {
				counts[code]++
			}
		})
	}
	f := sortedFactor{given: column.codes, codes: work.Gather(t, column.codes, order)}
	f.all = countLevels(f.codes)
	f.counted = f.all
	if weighted != nil {
		f.counted = countLevels(work.Gather(t, f.codes, weighted))
	}
	return f
}

// standardise sets the column, the scale and the Levels of v to those of one of the factor's contrasts, standardised. It
// finds the mean and the variance from the counts of the levels, with no pass over the rows.
func (f sortedFactor) standardise(t *work.Task, v *Variable, contrast []float64) {
	// seen returns the contrast's values at the levels that have any rows.
	seen := func(counts []float64) (values []float64) {
		for level, count := range counts {
			if count > 0 {
				values = append(values, contrast[level])
			}
		}
		return values
	}
	values := seen(f.counted)
	rows := kernel.Sum(f.counted)
	v.Codes = f.codes
	v.Table = work.Alloc[float64](t, len(contrast))
	v.Scale = glm.Scale{Centre: values[0]}
	if !kernel.Within(values, values[0]) {
		v.Centre = kernel.Dot(contrast, f.counted) / rows
		kernel.Affine(v.Table, contrast, v.Centre, 1)
		kernel.Mul(v.Table, v.Table, v.Table)
		v.Factor = math.Sqrt(rows / kernel.Dot(v.Table, f.counted))
	}
	if twoValues(seen(f.all)) != nil {
		v.Levels = twoValues(values)
	}
	kernel.Affine(v.Table, contrast, v.Centre, v.Factor)
}
