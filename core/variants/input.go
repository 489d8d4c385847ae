package variants

import (
	"cmp"
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Fitter is the name by which a caller asks for a scan.
const Fitter = "variants"

// rules are those for the columns of the null model.
var rules = sample.Rules{Fitter: Fitter, Roles: []string{"offset", "solution", "exposure", "genotype_row"}}

// SplitGenotypes separates the columns of the role "genotype" from the others.
func SplitGenotypes(columns []sample.Column) (genotypes, others []sample.Column) {
	for _, column := range columns {
		if column.Role == "genotype" {
			column.Name = cmp.Or(column.Name, column.Role)
			genotypes = append(genotypes, column)
		} else {
			others = append(others, column)
		}
	}
	return genotypes, others
}

// readSample checks the columns of the null model, and sorts and standardises them.
func readSample(t *work.Task, columns []sample.Column, f sample.FollowUp) (*sample.Sample, error) {
	in, err := sample.Read(t, columns, rules)
	if err != nil {
		return nil, err
	}
	for _, role := range []string{"weights", "cluster", "id"} {
		if in.Has(role) {
			return nil, fault.Errorf(fault.Unsupported, "role_not_taken",
				"a scan of variants needs one row for each of some independent subjects of equal weight, so it cannot use %v",
				fault.Named(in.One(role).Name))
		}
	}
	return sample.New(t, in, rules, f)
}

// genotypeRows says where the subjects are in a column of genotypes.
type genotypeRows struct {
	of     []int32 // by row of the sample: the index of its genotype
	needed int     // the length of the shortest column that holds them all
	exact  bool    // whether a column must have just that length, because its rows are those of the data
}

// readGenotypeRows reads the column "genotype_row". Without one, the genotypes are in the order of the data.
func readGenotypeRows(t *work.Task, s *sample.Sample) (genotypeRows, error) {
	given := s.Input.One("genotype_row")
	if given.Values == nil {
		return genotypeRows{of: s.Order(t), needed: s.Len(), exact: true}, nil
	}
	rows := genotypeRows{of: work.Alloc[int32](t, s.Len())}
	for i, row := range s.Order(t) {
		number := given.Values[row]
		if number < 1 || number > sample.MaxRows || number != math.Trunc(number) {
			return rows, fault.Errorf(fault.Data, "genotype_row_out_of_range",
				"%v is %g in row %v; it must be a whole number, counting from 1",
				fault.Named(given.Name), number, fault.Row(row))
		}
		rows.of[i] = int32(number) - 1
		rows.needed = max(rows.needed, int(number))
	}
	defer t.Release(t.Mark())
	sorted := append(work.Alloc[int32](t, s.Len())[:0], rows.of...)
	slices.Sort(sorted)
	if len(slices.Compact(sorted)) < s.Len() {
		return rows, fault.Errorf(fault.Data, "genotype_row_repeated",
			"%v has a value twice, but a scan of variants needs one row for each subject", fault.Named(given.Name))
	}
	return rows, nil
}

// checkLength returns an error unless a column of genotypes has a value for every subject.
func (rows genotypeRows) checkLength(column sample.Column) error {
	if length := column.Len(); length < rows.needed || rows.exact && length > rows.needed {
		return fault.Errorf(fault.Argument, "column_wrong_length", "%v has %d values, but the subjects need %d",
			fault.Named(column.Name), length, rows.needed)
	}
	return nil
}

// A genotype counts the copies of one allele, so it lies between 0 and 2. A dosage that was stored with few digits may
// pass those limits by dosageSlack.
const (
	mostCopies  = 2
	dosageSlack = 0.01
)

// read writes a variant's genotypes to g, in the order of the sample and less their mean. A missing call, which is NaN,
// takes that mean. It returns a summary of the other calls, or an error for a value that is no genotype.
func (rows genotypeRows) read(g []float64, column sample.Column) (kernel.Known, error) {
	kernel.Sum(column.Values) // Reading the column in order brings it into the cache far sooner than the gather would.
	calls := kernel.NoneKnown()
	for lo := 0; lo < len(g); lo += work.BlockRows {
		block := g[lo:min(lo+work.BlockRows, len(g))]
		kernel.Gather(block, column.Values, rows.of[lo:])
		calls.Add(block)
	}
	if calls.Lowest < -dosageSlack || calls.Highest > mostCopies+dosageSlack {
		i := slices.IndexFunc(g, func(value float64) bool { return value < -dosageSlack || value > mostCopies+dosageSlack })
		return calls, fault.Errorf(fault.Data, "genotype_out_of_range",
			"the variant %v is %.4g in row %v of the genotypes; it must be an allele's count or dosage, "+
				"from 0 to 2, or missing",
			fault.Named(column.Name), g[i], fault.Row(rows.of[i]))
	}
	kernel.CentreKnown(g, calls.Sum/calls.Count)
	return calls, nil
}
