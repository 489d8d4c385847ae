package sample

// Rules say what a fitter allows of its data.
type Rules struct {
	Fitter string   // the fitter's name, for messages
	Roles  []string // the roles that it takes, besides those that every fitter takes
	// SignedWeights allows negative weights, and keeps the rows of weight zero, which are otherwise left out.
	SignedWeights bool
	FromZero      bool // whether a row with no entry time is at risk from time 0, as in an additive model, and not from −∞
	WholeSubjects bool // whether a cluster must hold all of a subject's rows
}

// rule says how the columns of one role may appear.
type rule struct {
	common     bool // whether every fitter takes the role
	term       bool // whether its columns are terms of the hazard model, of which there may be many
	instrument bool // whether its columns are instruments, of which there may be many
	repeats    bool // whether it may have several columns, although they are neither terms nor instruments
	anyLength  bool // whether a column's length may differ from the number of rows
	allowsNaN  bool // whether a column may hold values that are not finite
	query      bool // whether it describes a request, such as new subjects, and not the data that are fitted
}

// roles holds the rule for every role but those of factors and courses, which readFactors and attachCourses remove first.
var roles = map[string]rule{
	"time": {common: true}, "status": {common: true}, "entry": {common: true}, "weights": {common: true},
	"strata": {common: true}, "cluster": {common: true}, "id": {common: true},
	"offset": {}, "propensity": {anyLength: true}, "censor_time": {anyLength: true}, "modifier": {anyLength: true},

	"covariate":              {term: true, common: true},
	"treatment":              {term: true},
	"interaction":            {term: true},
	"varying_covariate":      {term: true},
	"varying_treatment":      {term: true},
	"instrument":             {instrument: true},
	"interaction_instrument": {instrument: true},

	"exposure": {allowsNaN: true}, "genotype_row": {}, // of a scan of variants

	"propensity_covariate": {repeats: true},
	"dose":                 {},
	"censoring_strata":     {},
	"censoring_covariate":  {repeats: true},

	"new":        {query: true, common: true, anyLength: true, repeats: true},
	"new_time":   {query: true, common: true, anyLength: true},
	"new_strata": {query: true, common: true, anyLength: true},
	"new_offset": {query: true, anyLength: true},
	"new_entry":  {query: true, anyLength: true},
	"described":  {query: true, repeats: true, allowsNaN: true},
	"subgroup":   {query: true, allowsNaN: true},
	"solution":   {anyLength: true, allowsNaN: true},
	"covariance": {query: true, anyLength: true},
	"transform":  {query: true, anyLength: true},
	"replicate":  {common: true, anyLength: true, repeats: true, allowsNaN: true}, // NaN for an aliased coefficient
}
