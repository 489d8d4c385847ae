# Turns columns, as users bring them, into plain numbers and factors, and codes binary treatments and instruments. A
# column whose meaning is ambiguous raises an error or a warning.

# Turns one of haven's labelled columns into plain numbers or text, with NA for SPSS's user-defined missing values. Any
# other column is returned as it is.
strip_labels <- function(x) {
  if (!is.object(x) || !inherits(x, "haven_labelled")) {
    return(x)
  }
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range") %||% c(NA, NA)
  values[values %in% attr(x, "na_values") | (values >= range[1] & values <= range[2]) %in% TRUE] <- NA
  values
}

# Returns a column in a form that a model matrix can use. Dates, time differences and 64-bit integers become numbers,
# and text becomes a factor. `name` is the variable as the formula writes it.
clean_column <- function(x, name) {
  x <- strip_labels(x)
  if (inherits(x, "coxph.penalty")) beyond_library(paste("penalised terms, such as", backticks(name), "here, are"))
  if (inherits(x, c("Date", "POSIXct", "difftime", "integer64"))) {
    return(as.numeric(x))
  }
  if (is.character(x) || is.factor(x)) {
    values <- if (is.factor(x)) used_levels(x) else unique(x[!is.na(x)])
    check_level_count(x, name, values)
    if (is.character(x)) values <- sort(values)
    is_declared <- any(startsWith(name, c("factor(", "as.factor(", "ordered(", "as.ordered(")))
    if (!is_declared) check_numbers_as_text(name, values, is.character(x))
    check_spelling(name, values)
    return(if (is.character(x)) factor(x, values) else x)
  }
  if (!is.numeric(x) && !is.logical(x)) {
    abort("data", backticks(name), " is of type ", typeof(x), ", which a model cannot use")
  }
  x
}

# The levels of a factor that occur in it.
used_levels <- function(x) {
  levels <- attr(x, "levels")
  levels[tabulate(x, length(levels)) > 0]
}

# What spreadsheets and other packages write in place of a missing number.
missing_marks <- "^(|[.][a-z]?|-|[?]|na|n/a|nan|null|missing|#[a-z/0]+[!?]?)$"

# Removes white space of every kind from both ends of some text. Invalid bytes are first replaced by their codes, since
# they would make the matching fail.
trim <- function(text) {
  if (is.character(text) && .Call(c_is_trimmed_ascii, text)) {
    return(text)
  }
  trimws(iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte"), whitespace = "[\\h\\v]")
}

# Stops if the distinct `values` of a text or factor column look like numbers that were read wrongly, such as "1,5", or
# numbers among marks such as "n/a". For text it also stops if there are many distinct numbers, and warns if there are a
# few whole ones, which may be categories. `is_text` is FALSE for a factor.
check_numbers_as_text <- function(name, values, is_text) {
  values <- trim(values)
  if (!.Call(c_contains_any, values, c("0", "1", "2", "3", "4", "5", "6", "7", "8", "9"))) {
    return()
  }
  # Spreadsheets also write a negative number with a long dash, a final minus or brackets.
  number <- grepl(
    "^[-+(\u2212\u2013]?[0-9]*([.,' \u00a0][0-9]+)*(?<=[0-9])([eE][-+]?[0-9]+)?[-%)]?$", values, perl = TRUE
  )
  marked <- grepl(missing_marks, tolower(values))
  # So many distinct numbers are unlikely to be the names of categories, whatever the other values are.
  if (is_text && sum(number) > max(10, length(values) / 3)) refuse_text(name, values, TRUE)
  if (!any(number) || mean(number | marked) < 0.9) {
    return()
  }
  if (any(marked) || any(grepl(if (is_text) "[.,]" else ",", values[number]))) refuse_text(name, values, TRUE)
  if (is_text && length(values) > 2) {
    warn(
      "data", backticks(name),
      " holds numbers as text and is used as a factor; use as.numeric() or factor() to say which is meant"
    )
  }
}

# Stops because a column that should be numbers is text. The values that are not numbers are shown first. If the column
# `may_be_factor`, the message also says how to make it one.
refuse_text <- function(name, values, may_be_factor = FALSE) {
  values <- as.character(unique(values))
  odd_first <- order(!is.na(suppressWarnings(as.numeric(values))))
  abort(
    "data", backticks(name), " should be numbers but was read as text, with the values ",
    show_values(values[odd_first]),
    ". Read it again with the right `dec` and `na.strings`",
    if (may_be_factor) paste0(" or, if these are categories, write factor(", name, ") in the formula")
  )
}

# Stops if the distinct `values` of a column include a blank, or two spellings of one category. Values that differ only
# in case are allowed, as in the genotypes aa and Aa, unless they are common words such as yes and no, or one of them
# has stray spaces.
check_spelling <- function(name, values) {
  trimmed <- trim(values)
  if (any(trimmed %in% c("", "."))) {
    abort(
      "data", backticks(name), " has blank values among ", show_values(values), "; make them NA, or give them a name"
    )
  }
  folded <- tolower(trimmed)
  words <- c("yes", "no", "y", "n", "true", "false", "male", "female")
  ignores_case <- folded %in% c(words, folded[trimmed != values])
  trimmed[ignores_case] <- folded[ignores_case]
  if (anyDuplicated.default(trimmed)) {
    abort("data", backticks(name), " has values that differ only by spaces or case: ", show_values(values))
  }
}

# Codes a treatment or an instrument that has two values, so that its column of the model matrix is 0 or 1. `x` is the
# cleaned column, and `original` is the column before cleaning. Returns the new `x` and its `coding`: the two `values`
# that stand for 0 and 1, and their `labels`. The coding is NULL if x is not binary.
code_binary <- function(x, original) {
  if (is.logical(x)) {
    return(list(x = x, coding = list(values = c(FALSE, TRUE), labels = c("FALSE", "TRUE"))))
  }
  if (is.factor(x) && nlevels(x) == 2) {
    # Text is sorted in lower case and by its bytes, so that the value taken as 1 does not depend on the locale.
    values <- if (is.character(strip_labels(original))) {
      levels(x)[order(tolower(trim(levels(x))), method = "radix")]
    } else {
      levels(x)
    }
    # Tables such as gtsummary's name a variable by its `label`.
    x <- structure(factor(x, values, ordered = FALSE), label = attr(original, "label", exact = TRUE))
    return(list(x = x, coding = list(values = values, labels = values)))
  }
  if (is.numeric(x) && !is.matrix(x)) code_numbers(x, attr(original, "labels")) else list(x = x)
}

# Does code_binary()'s work for numbers. They are recoded as 0 and 1 if their only values are 1 and 2, or two values
# that both have `value_labels`. Numbers that run from 0 to 1 are left as they are but get a coding, which new_fit()
# drops if they prove not to be binary.
code_numbers <- function(x, value_labels) {
  ends <- c(min(x), max(x))
  recoded <- (identical(as.numeric(ends), c(1, 2)) || all(ends %in% value_labels)) &&
    ends[1] < ends[2] && all(x %in% ends)
  if (!recoded && !identical(as.numeric(ends), c(0, 1))) {
    return(list(x = x))
  }
  label <- names(value_labels)[match(ends, value_labels)]
  labels <- if (length(label) && !anyNA(label)) paste0(ends, " (", label, ")") else as.character(ends)
  coding <- list(values = as.numeric(ends), labels = labels)
  list(x = if (recoded) recode(x, coding) else x, coding = coding)
}

# Maps the two numeric values of a coding to 0 and 1, and any other number along the same line. With no numeric coding,
# x is unchanged.
recode <- function(x, coding) if (is.numeric(coding$values)) (x - coding$values[1]) / diff(coding$values) else x
