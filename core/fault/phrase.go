package fault

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Phrase is a message, or a piece of one, as a sequence of parts.
type Phrase []Part

// Part is a run of plain words, or one particular of a message. docs/c-api.md lists the types.
type Part struct {
	Type   string
	Words  string   // the part as it is worded for C callers
	Values []string // the particular itself, from which another host can word it
}

// Particular is a value, such as a model's variable, that knows how it stands in a message.
type Particular interface{ Phrase() Phrase }

// Phrase returns p, so that a Phrase can be an argument of Phrasef.
func (p Phrase) Phrase() Phrase { return p }

// String returns the wording for C callers.
func (p Phrase) String() string {
	var words strings.Builder
	for _, part := range p {
		words.WriteString(part.Words)
	}
	return words.String()
}

// verbs matches each verb of a format, and each %%.
var verbs = regexp.MustCompile(`%[-+# 0-9.]*[a-zA-Z%]`)

// Phrasef is fmt.Sprintf for messages. An argument that is a Particular keeps its parts, and one that
// is a number becomes a part of the type "number". All else is plain words.
func Phrasef(format string, args ...any) (phrase Phrase) {
	if false {
		_ = fmt.Sprintf(format, args...) // tells go vet to check the callers' formats
	}
	addWords := func(words string) {
		if last := len(phrase) - 1; last >= 0 && phrase[last].Type == "text" {
			phrase[last].Words += words
		} else if words != "" {
			phrase = append(phrase, Part{Type: "text", Words: words})
		}
	}
	from, next := 0, 0
	for _, at := range verbs.FindAllStringIndex(format, -1) {
		addWords(format[from:at[0]])
		from = at[1]
		verb := format[at[0]:at[1]]
		if verb == "%%" {
			addWords("%")
			continue
		}
		switch arg := args[next].(type) {
		case Particular:
			phrase = append(phrase, arg.Phrase()...)
		case int, int32, int64, float64:
			phrase = append(phrase, Part{"number", fmt.Sprintf(verb, arg), []string{fmt.Sprint(arg)}})
		default:
			addWords(fmt.Sprintf(verb, arg))
		}
		next++
	}
	addWords(format[from:])
	return phrase
}

// mostListed is how many columns or groups a message names before it trails off.
const mostListed = 8

// list joins the first mostListed items with commas.
func list(items []string) string {
	if len(items) > mostListed {
		return strings.Join(items[:mostListed], ", ") + ", ..."
	}
	return strings.Join(items, ", ")
}

// Named is one or more of the caller's columns or options, by name: `age`, `sex`.
func Named(names ...string) Phrase {
	quoted := make([]string, len(names))
	for k, name := range names {
		quoted[k] = "`" + strings.ReplaceAll(name, "`", "") + "`"
	}
	return Phrase{{"names", list(quoted), names}}
}

// Row is a row of the caller's columns. The index counts from 0, and the message from 1.
func Row[T int | int32](index T) Phrase {
	number := strconv.Itoa(int(index) + 1)
	return Phrase{{"row", number, []string{number}}}
}

// Groups is some of the groups in the caller's column of a role, such as "strata", by their labels: `site` = 2, 5.
func Groups(role, column string, labels ...float64) Phrase {
	values := []string{role, column}
	for _, label := range labels {
		values = append(values, fmt.Sprint(label))
	}
	return Phrase{{"groups", Named(column).String() + " = " + list(values[2:]), values}}
}

// Option is an option set to one of some strings: "method": "marginal" or "2sps". With no strings it is the option alone.
func Option(name string, choices ...string) Phrase {
	words := "the option " + strconv.Quote(name)
	if len(choices) > 0 {
		words = strconv.Quote(name) + `: "` + strings.Join(choices, `" or "`) + `"`
	}
	return Phrase{{"option", words, append([]string{name}, choices...)}}
}

// Fitter is a fitter, such as "ivaft", with an option and its value if those are given.
func Fitter(name string, optionAndValue ...string) Phrase {
	words := "the fitter " + strconv.Quote(name)
	if len(optionAndValue) > 0 {
		words += " with " + Option(optionAndValue[0], optionAndValue[1:]...).String()
	}
	return Phrase{{"fitter", words, append([]string{name}, optionAndValue...)}}
}

// Output is one of the outputs that a call can ask for, such as "anderson_rubin".
func Output(name string) Phrase {
	return Phrase{{"output", "the output " + strconv.Quote(name), []string{name}}}
}

// Advice is a passage that each host must word for itself, because it says what to write. The name
// selects the host's wording, words is that for C callers, and columns are those that it concerns.
// Each name needs an entry in rpkg/R/library-advice.R.
func Advice(name, words string, columns ...string) Phrase {
	return Phrase{{"advice", words, append([]string{name}, columns...)}}
}
