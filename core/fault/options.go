package fault

import (
	"slices"
	"strings"
)

// OneOf returns nil if value is one of the allowed values of an option, and otherwise an error
// that lists them. An allowed empty string stands for the default, and is not listed.
func OneOf(option, value string, allowed ...string) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	named := slices.DeleteFunc(slices.Clone(allowed), func(name string) bool { return name == "" })
	if len(named) == 0 {
		return Errorf(Argument, "option_not_taken", "this fitter has no %v", Named(option))
	}
	return Errorf(Argument, "option_unknown_value", `%v must be one of "%s", not %.80q`,
		Named(option), strings.Join(named, `", "`), value)
}

// Between returns nil if lowest ≤ value ≤ highest. Otherwise it returns an error that names the
// option, whose kind is Limit for a value that is too high.
func Between(option string, value, lowest, highest int) error {
	if lowest <= value && value <= highest {
		return nil
	}
	kind := Argument
	if value > highest {
		kind = Limit
	}
	return Errorf(kind, "option_out_of_range", "%v must be between %d and %d, not %d", Named(option), lowest, highest, value)
}

// Require returns nil if a condition on an option holds. Otherwise it returns an error that is the
// option's name followed by the requirement, such as "must be positive".
func Require(holds bool, option, requirement string) error {
	if holds {
		return nil
	}
	return Errorf(Argument, "option_invalid", "%v %s", Named(option), requirement)
}
