# What a fit keeps so that a term means the same in new data as it did in the fitted data. There are two things.
#
# Frozen variables. In a term such as I(x - mean(x)) or I(x > cutoff), the mean would be computed again from the new
# rows, and the cutoff may have changed in the workspace. So each summary and constant is replaced by the value that it
# had at the time of the fit. The results are stored in the "predvars" attribute of the frame's terms, where R already
# keeps the knots of a spline.
#
# The prototype. It holds the class, levels and units of each column that the formula reads, and a few rows of some. New
# columns are converted to match it, and its rows reveal terms such as rank(x), which cannot be frozen. It is stored as
# `spec$specimen`. A `scope` says where a formula's names are looked up (formula-sources.R).

# Functions whose result in one row depends on that row alone.
rowwise_functions <- c(
  "(", "I", "+", "-", "*", "/", "^", "%%", "%/%", "%in%", "<", ">", "<=", ">=", "==", "!=", "!", "&", "|", "abs", "exp",
  "log", "log2", "log10", "log1p", "sqrt", "floor", "ceiling", "round", "pmin", "pmax", "ifelse", "is.na", "offset"
)

# Returns the frame's "predvars", a call to list() with an argument for each variable, with the summaries and constants
# inside each variable frozen.
freeze_variables <- function(frame, scope) {
  variables <- attr(attr(frame, "terms"), "predvars")
  for (k in seq_along(variables)[-1]) {
    if (is.name(variables[[k]])) next
    written <- resolve_get_and_eval(variables[[k]], scope)
    variables[[k]] <- written
    if (is.name(written) || all(all.names(written)[-1] %in% names(scope$data))) next
    frozen <- freeze_arguments(written, scope)
    variables[[k]] <- frozen
    # strata() labels its levels with the text of its arguments, which freezing has changed. Naming the arguments by
    # their old text keeps the labels as they were.
    if (head_name(written) == "strata" && is.null(names(written)) && !identical(frozen, written)) {
      labels <- as.character(written)[-1]
      if (startsWith(levels(frame[[k - 1]])[1], paste0(labels[1], "="))) names(variables[[k]]) <- c("", labels)
    }
  }
  variables
}

# Freezes each argument of a call, unless the function is one that does not evaluate its arguments in the usual way.
freeze_arguments <- function(call, scope) {
  if (!head_name(call) %in% c("$", "function", "~", "quote", "with", "::", ":::")) {
    for (k in seq_along(call)[-1]) if (is.language(call[[k]])) call[[k]] <- freeze(call[[k]], scope)
  }
  call
}

# Returns the value of an expression if it is a constant, or a summary of columns such as mean(x). Otherwise returns the
# expression with its parts frozen, and with the parameters of an inner call such as scale(x) written in by
# makepredictcall().
freeze <- function(expression, scope) {
  if (is.name(expression)) {
    value <- value_in(scope, expression)
    return(if (is_summary(scope, value)) value else expression)
  }
  read <- lapply(references_in(expression), value_in, scope = scope)
  # A difference of date-times chooses its units from its values, so it must be evaluated and its units fixed.
  subtracts_times <- head_name(expression) == "-" && any(vapply(read, inherits, NA, "POSIXt"))
  rowwise <- head_name(expression) %in% c(rowwise_functions, "factor", "as.factor") && !subtracts_times
  if (rowwise || !(is_extraction(expression) || any(vapply(read, is_column, NA, scope = scope)))) {
    return(freeze_arguments(expression, scope))
  }
  value <- value_in(scope, expression)
  if (is_summary(scope, value)) {
    return(value)
  }
  frozen <- freeze_arguments(makepredictcall(value, expression), scope)
  if (inherits(value, "difftime")) call("units<-", frozen, units(value)) else frozen
}

# Whether a value is short enough to be a summary or a constant: an atomic vector with at most half as many rows as the
# data.
is_summary <- function(scope, value) is.atomic(value) && !is.null(value) && NROW(value) <= scope$rows / 2

# The frozen expression for column k of the fit's frame.
frozen_variable <- function(spec, k) attr(attr(spec$frame, "terms"), "predvars")[[k + 1]]

# The number of evenly spaced rows that a prototype keeps.
prototype_rows <- 32

# Returns the prototype: a named list with an element for each column that the terms read. A column that is used inside
# a call on the right side, as in log(x), keeps a few rows. Any other keeps no rows, only its class and attributes. A
# data frame that the formula names, as in other$x, is an empty list, and so is an S4 object such as a file of
# genotypes.
take_prototype <- function(terms, scope) {
  variables <- resolve_get_and_eval(attr(terms, "variables"), scope)
  made <- character()
  for (variable in as.vector(variables, "list")[-(1:2)]) if (is.call(variable)) made <- c(made, all.vars(variable))
  names <- all.vars(variables)
  prototype <- `names<-`(vector("list", length(names)), names)
  for (k in seq_along(names)) {
    given <- .subset2(scope$data, names[k])
    prototype[k] <- list(if (is.null(given)) get0(names[k], scope$env) else given)
  }
  rows <- choose_prototype_rows(prototype[unique.default(made)], scope$rows)
  is_made <- names %in% made
  kept <- empty_named_list
  for (k in seq_along(names)) {
    x <- prototype[[k]]
    own <- if (is_made[k]) rows else 0
    # A plain vector is the common case, and needs no further call.
    kept[[names[k]]] <- if (is.atomic(x) && is.null(dim(x)) && length(x) >= scope$rows) {
      x[own]
    } else if (is_column(scope, x)) {
      if (is.data.frame(x) || isS4(x)) list() else take_rows(x, own)
    }
  }
  kept
}

# The rows that a prototype keeps, out of `count`. They are evenly spaced, with the first missing value of each of the
# `columns` too, since a term may fill that in from the other rows.
choose_prototype_rows <- function(columns, count) {
  rows <- round(seq.int(1, count, length.out = min(count, prototype_rows)))
  for (x in columns) {
    if (!is.atomic(x) || length(x) != count || !anyNA(x)) next
    first <- which.max(is.na(x))
    rows <- c(first, rows[rows != first], use.names = FALSE)
  }
  rows
}

# Some rows of a vector, a matrix or a data frame.
take_rows <- function(x, rows) if (length(dim(x)) < 2) x[rows] else x[rows, , drop = FALSE]

# The columns that new data must have for an expression to be evaluated. For other$x that is `other`.
needed_sources <- function(spec, expression) {
  if (is.name(expression)) {
    return(as.character(expression))
  }
  roots <- rewrite_calls(expression, function(call) if (head_name(call) == "$") call[[2]] else call)
  intersect(all.vars(roots), names(spec$specimen))
}

# Whether x is a date, a date-time or a time difference.
is_temporal <- function(x) inherits(x, c("difftime", "Date", "POSIXt"))

# Says for a message whether x is a time difference, a date or a plain number.
describe_temporal <- function(x) {
  if (inherits(x, "difftime")) paste("a time difference in", units(x)) else if (is_temporal(x)) "a date" else "a number"
}

# Gives the new column x, called `name`, the factor levels or the units of time that it has in the prototype. New levels
# go after the fitted ones.
match_prototype <- function(x, name, prototype) {
  fitted <- prototype[[name]]
  if (is.factor(x) && identical(attributes(x), attributes(fitted))) {
    return(x)
  }
  if (is.factor(fitted) && (is.factor(x) || is.character(x))) {
    return(factor(x, union(levels(fitted), levels(as.factor(x))), exclude = NULL, ordered = is.ordered(fitted)))
  }
  if (is_temporal(fitted) && (is.character(x) || is.factor(x))) {
    abort("data", backticks(name), " is text here, but was ", describe_temporal(fitted), " in the fit; convert it")
  }
  if (is_temporal(x) || (is_temporal(fitted) && is.numeric(x))) in_fitted_units(x, name, fitted) else x
}

# Converts a new date or time difference x to the class, units and time zone of the `fitted` one. If only one of the two
# is a date or time difference, it warns and returns x as it is.
in_fitted_units <- function(x, name, fitted) {
  if (!is_temporal(x) || !is_temporal(fitted)) {
    was <- paste("was", describe_temporal(fitted), "in the fit")
    warn(
      "data", backticks(name), " is ", describe_temporal(x), " here, but ",
      if (is.null(fitted)) "the fit does not record its form" else was,
      ". Its bare value is used; give it in the form that was fitted"
    )
    return(x)
  }
  if (inherits(x, "difftime") != inherits(fitted, "difftime")) {
    abort(
      "data", backticks(name), " is ", describe_temporal(x), " here, but was ", describe_temporal(fitted), " in the fit"
    )
  }
  if (inherits(fitted, "difftime")) {
    return(`units<-`(x, units(fitted)))
  }
  if (inherits(fitted, "Date")) {
    return(if (inherits(x, "Date")) x else as.Date(as.POSIXlt(x)))
  }
  if (inherits(x, "Date")) x <- as.POSIXct(format(x), tz = c(attr(fitted, "tzone"), "")[1])
  structure(as.POSIXct(x), tzone = attr(fitted, "tzone")[1])
}

# Warns if variable k depends on other rows, as rank(x) does, so that its new `values` are not comparable with the
# fitted ones. It does not warn if the new data, matched by `row_names`, reproduce all the fitted values.
warn_of_other_rows <- function(spec, k, values, row_names) {
  if (!reads_other_rows(frozen_variable(spec, k), spec$specimen, environment(attr(spec$frame, "terms")))) {
    return()
  }
  fitted <- take_rows(values, match(row.names(spec$frame), row_names))
  if (!isTRUE(all.equal(as.numeric(fitted), as.numeric(spec$frame[[k]])))) {
    warn(
      "data", backticks(names(spec$frame)[k]), " depends on the other rows, so in `newdata` it need not mean what it ",
      "meant in the fit. Compute it as a column before fitting, and give `newdata` that column"
    )
  }
}

# Whether an expression's value in one row depends on other rows. It is evaluated again on subsets of the prototype's
# rows, and with more rows added, to see whether any value changes. A fit in format 1 has no prototype, and then any
# inner function that is not known to work row by row is assumed to depend on them.
reads_other_rows <- function(expression, prototype, env) {
  unknown <- setdiff(all.names(expression), c(all.vars(expression), rowwise_functions))
  if (is.null(prototype)) {
    return(length(setdiff(unknown, c(head_name(expression), "::", "splines"))) > 0)
  }
  columns <- compact(prototype[intersect(all.vars(expression), names(prototype))])
  if (length(unknown) == 0 || length(columns) == 0) {
    return(FALSE)
  }
  all <- seq_len(NROW(columns[[1]]))
  # Some rows of the expression's value when it is evaluated in `data`, or NULL if that fails.
  evaluate <- function(data, rows) {
    x <- tryCatch(suppressWarnings(take_rows(eval(expression, data, env), rows)), error = function(error) NULL)
    if (is.factor(x)) without_padding(x) else as.vector(x)
  }
  # Whether rows `at` of its value in `data` differ from the same rows, numbered `rows`, in the whole prototype.
  differs <- function(data, at, rows) {
    values <- evaluate(data, at)
    !is.null(values) && !isTRUE(all.equal(values, evaluate(columns, rows)))
  }
  # Whether some rows change when the others are removed.
  changes_in_subset <- function(rows) differs(lapply(columns, take_rows, rows), seq_along(rows), rows)
  # Whether the rows change when a copy of them is added in which column j is reversed. A group's mean would.
  changes_with_more_rows <- function(j) {
    twice <- function(x, reversed) take_rows(x, c(all, if (reversed) rev(all) else all))
    differs(Map(twice, columns, names(columns) == j), all, all)
  }
  extremes <- order(evaluate(columns, all)[all] %||% all)[range(all)]
  subsets <- c(as.list(extremes), split(all, all %% 2), list(utils::head(all, 3)))
  any(vapply(subsets, changes_in_subset, NA)) || any(vapply(names(columns), changes_with_more_rows, NA))
}
