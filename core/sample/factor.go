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

// factorRoles gives the role of the columns that each kind of factor stands for.
var factorRoles = map[string]string{"factor": "covariate", "new_factor": "new"}

// readFactors replaces each factor by the contrasts that follow it or, if there are none,
// by the indicators of all its levels but the first.
func readFactors(t *work.Task, given []Column) (columns []Column, err error) {
	for k := 0; k < len(given); k++ {
		factor := given[k]
		role, isFactor := factorRoles[factor.Role]
		if factor.Role == "contrast" {
			return nil, fault.New(fault.Argument, "the contrast `%s` must follow its factor", factor.Name)
		}
		if !isFactor {
			columns = append(columns, factor)
			continue
		}
		count := slices.IndexFunc(append(given[k+1:len(given):len(given)], Column{}),
			func(c Column) bool { return c.Role != "contrast" })
		contrasts, levels := given[k+1:][:count], MaxColumns
		if k += count; count > 0 {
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
				return nil, fault.New(fault.Argument, "`%s` must have a value for each level of `%s`", contrast.Name, factor.Name)
			}
			columns = append(columns, Column{Role: role, Name: contrast.Name, Values: contrast.Values, codes: codes})
		}
	}
	return columns, nil
}

// readCodes counts them from 0.
func readCodes(t *work.Task, factor Column, levels int) ([]int32, error) {
	if len(factor.Values) == 0 {
		return nil, fault.New(fault.Data, "`%s` has no rows", factor.Name)
	}
	codes := work.Alloc[int32](t, len(factor.Values))
	invalid := func(code float64) bool { return float64(int32(code)) != code || uint(int32(code)-1) >= uint(levels) }
	faults := t.Sum(len(codes), 1, func(_ *work.Task, lo, hi int, faults []float64) {
		to := codes[lo:hi]
		for i, code := range factor.Values[lo:hi] {
			if to[i] = int32(code) - 1; invalid(code) {
				faults[0]++
			}
		}
	})
	if faults[0] == 0 {
		return codes, nil
	}
	i := slices.IndexFunc(factor.Values, invalid)
	return nil, fault.New(fault.Data, "the factor `%s` is %g in row %v; its codes must be whole numbers from 1 to %d",
		factor.Name, factor.Values[i], fault.Row(i), levels)
}

// indicators are to follow so many other columns.
func indicators(t *work.Task, factor Column, codes []int32, others int) (contrasts []Column, err error) {
	levels := max(int(slices.Max(codes))+1, 2)
	if factor.Role == "new_factor" {
		return nil, fault.New(fault.Argument, "the new factor `%s` needs its contrasts, since it may lack some levels", factor.Name)
	}
	if others+levels > 2*MaxColumns {
		return nil, fault.New(fault.Limit, "with `%s` the model has too many columns; the limit is %d", factor.Name, MaxColumns)
	}
	// Each is a window on one array with a single 1.
	unit := work.Zeros[float64](t, 2*levels)
	unit[levels] = 1
	for level := 1; level < levels; level++ {
		contrasts = append(contrasts, Column{Name: factor.Name + strconv.Itoa(level+1), Values: unit[levels-level:][:levels]})
	}
	return contrasts, nil
}

// sortedFactor is a factor's codes in sorted order, and how many rows have each: of all, and of those that count.
type sortedFactor struct {
	given, codes []int32
	all, counted []float64
}

func sortFactor(t *work.Task, column Column, order, weighted []int32) sortedFactor {
	tally := func(codes []int32) []float64 {
		return t.Sum(len(codes), len(column.Values), func(_ *work.Task, lo, hi int, counts []float64) {
			for _, code := range codes[lo:hi] {
				counts[code]++
			}
		})
	}
	f := sortedFactor{given: column.codes, codes: work.Gather(t, column.codes, order)}
	f.all = tally(f.codes)
	if f.counted = f.all; weighted != nil {
		f.counted = tally(work.Gather(t, f.codes, weighted))
	}
	return f
}

// standardise is that of one of its contrasts.
func (f sortedFactor) standardise(t *work.Task, v *Variable, contrast []float64) {
	seen := func(counts []float64) (values []float64) {
		for level, count := range counts {
			if count > 0 {
				values = append(values, contrast[level])
			}
		}
		return values
	}
	values, rows := seen(f.counted), kernel.Sum(f.counted)
	v.Codes, v.Table = f.codes, work.Alloc[float64](t, len(contrast))
	if v.Scale = (glm.Scale{Centre: values[0]}); !kernel.Within(values, values[0]) {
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
