# Columns as users bring them become plain numbers and factors, or an error
# where they are ambiguous.

# haven's labelled columns are numbers or text, less SPSS's user-defined missing values.
strip_labels <- function(x) {
  if (!inherits(x, "haven_labelled")) {
    return(x)
  }
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range") %||% c(NA, NA)
  values[values %in% attr(x, "na_values") | (values >= range[1] & values <= range[2]) %in% TRUE] <- NA
  values
}

clean_column <- function(x, name) {
  x <- strip_labels(x)
  if (inherits(x, "coxph.penalty")) beyond_library(paste("penalised terms, such as", backticks(name), "here, are"))
  if (inherits(x, c("Date", "POSIXct", "difftime", "integer64"))) {
    return(as.numeric(x))
  }
  if (is.character(x) || is.factor(x)) {
    values <- if (is.factor(x)) levels(x)[tabulate(x, nlevels(x)) > 0] else unique(x[!is.na(x)])
    check_level_count(x, name, values)
    if (is.character(x)) values <- sort(values)
    if (!grepl("^(as[.])?(factor|ordered)\\(", name)) check_numbers_as_text(name, values, is.character(x))
    check_spelling(name, values)
    return(if (is.character(x)) factor(x, values) else x)
  }
  if (!is.numeric(x) && !is.logical(x)) {
    abort("data", backticks(name), " is of type ", typeof(x), ", which a model cannot use")
  }
  x
}

# What spreadsheets and other packages write in place of a missing number.
missing_marks <- "^(|[.][a-z]?|-|[?]|na|n/a|nan|null|missing|#[a-z/0]+[!?]?)$"

trim <- function(text) trimws(iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte"), whitespace = "[\\h\\v]")

check_numbers_as_text <- function(name, values, is_text) {
  values <- trim(values)
  # Spreadsheets also write a negative number with a long dash, a final minus or brackets.
  number <- grepl(
    "^[-+(\u2212\u2013]?[0-9]*([.,' \u00a0][0-9]+)*(?<=[0-9])([eE][-+]?[0-9]+)?[-%)]?$", values, perl = TRUE
  )
  marked <- grepl(missing_marks, tolower(values))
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

# Case alone can matter, as in the genotypes aa and Aa, but not in a yes or a no.
check_spelling <- function(name, values) {
  trimmed <- trim(values)
  if (any(trimmed %in% c("", "."))) {
    abort(
      "data", backticks(name), " has blank values among ", show_values(values), "; make them NA, or give them a name"
    )
  }
  folded <- tolower(trimmed)
  words <- c("yes", "no", "y", "n", "true", "false", "male", "female")
  if (anyDuplicated(ifelse(folded %in% words | folded %in% folded[trimmed != values], folded, trimmed))) {
    abort("data", backticks(name), " has values that differ only by spaces or case: ", show_values(values))
  }
}

# Returns a treatment or an instrument with its two values, if it has two, coded
# so that the model matrix has a 0/1 column; and a record of how.
code_binary <- function(x, original) {
  if (is.logical(x)) {
    return(list(x = x, coding = list(values = c(FALSE, TRUE), labels = c("FALSE", "TRUE"))))
  }
  if (is.factor(x) && nlevels(x) == 2) {
    # Alphabetical order depends on the locale, unless case is set aside.
    values <- if (is.character(strip_labels(original))) {
      levels(x)[order(tolower(trim(levels(x))), method = "radix")]
    } else {
      levels(x)
    }
    return(list(x = factor(x, values, ordered = FALSE), coding = list(values = values, labels = values)))
  }
  if (is.numeric(x) && !is.matrix(x)) code_numbers(x, attr(original, "labels")) else list(x = x)
}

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

recode <- function(x, coding) if (is.numeric(coding$values)) (x - coding$values[1]) / diff(coding$values) else x
