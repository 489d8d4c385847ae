# What a fit keeps so that a term means in new data what it meant in the old: the
# values of the term's summaries and constants, and a few rows of its columns.

# These work row by row.
rowwise_functions <- c(
  "(", "I", "+", "-", "*", "/", "^", "%%", "%/%", "%in%", "<", ">", "<=", ">=", "==", "!=", "!", "&", "|", "abs", "exp",
  "log", "log2", "log10", "log1p", "sqrt", "floor", "ceiling", "round", "pmin", "pmax", "ifelse", "is.na", "offset"
)

# The frame's `predvars`, with the value of mean(x) or of a constant in its place.
freeze_variables <- function(frame, scope) {
  variables <- attr(attr(frame, "terms"), "predvars")
  for (k in seq_along(variables)[-1]) {
    if (is.name(variables[[k]])) next
    variables[[k]] <- written <- resolve_get_and_eval(variables[[k]], scope)
    if (is.name(written) || all(all.names(written)[-1] %in% names(scope$data))) next
    variables[[k]] <- frozen <- freeze_arguments(written, scope)
    # strata() labels its levels by the words of its arguments.
    if (head_name(written) == "strata" && is.null(names(written)) && !identical(frozen, written)) {
      labels <- as.character(written)[-1]
      if (startsWith(levels(frame[[k - 1]])[1], paste0(labels[1], "="))) names(variables[[k]]) <- c("", labels)
    }
  }
  variables
}

freeze_arguments <- function(call, scope) {
  if (!head_name(call) %in% c("$", "function", "~", "quote", "with", "::", ":::")) {
    for (k in seq_along(call)[-1]) if (is.language(call[[k]])) call[[k]] <- freeze(call[[k]], scope)
  }
  call
}

freeze <- function(expression, scope) {
  if (is.name(expression)) {
    value <- value_in(scope, expression)
    return(if (is_summary(scope, value)) value else expression)
  }
  read <- lapply(references_in(expression), value_in, scope = scope)
  # A difference of times chooses its units by its values.
  timed <- head_name(expression) == "-" && any(vapply(read, inherits, NA, "POSIXt"))
  idle <- head_name(expression) %in% c(rowwise_functions, "factor", "as.factor") && !timed
  if (idle || !(is_extraction(expression) || any(vapply(read, is_column, NA, scope = scope)))) {
    return(freeze_arguments(expression, scope))
  }
  value <- value_in(scope, expression)
  if (is_summary(scope, value)) {
    return(value)
  }
  frozen <- freeze_arguments(makepredictcall(value, expression), scope)
  if (inherits(value, "difftime")) call("units<-", frozen, units(value)) else frozen
}

is_summary <- function(scope, value) is.atomic(value) && !is.null(value) && NROW(value) <= scope$rows / 2

frozen_variable <- function(spec, k) attr(attr(spec$frame, "terms"), "predvars")[[k + 1]]

# A column that is a variable by itself needs no rows, only its class.
take_prototype <- function(terms, scope) {
  variables <- resolve_get_and_eval(attr(terms, "variables"), scope)
  right <- as.list(variables)[-(1:2)]
  made <- all.vars(as.expression(right[vapply(right, is.call, NA)]))
  names <- all.vars(variables)
  given <- names %in% names(scope$data)
  specimen <- structure(vector("list", length(names)), names = names)
  specimen[given] <- lapply(names[given], function(name) .subset2(scope$data, name))
  specimen[!given] <- lapply(names[!given], get0, scope$env)
  rows <- round(seq.int(1, scope$rows, length.out = min(scope$rows, 32)))
  # A function may treat missing values by the other rows.
  for (x in specimen[made]) {
    if (is.atomic(x) && length(x) == scope$rows && anyNA(x)) rows <- union(which.max(is.na(x)), rows)
  }
  bare <- lengths(specimen) == scope$rows & lengths(lapply(specimen, attributes)) == 0 & !names %in% made &
    vapply(specimen, is.atomic, NA)
  specimen[bare] <- lapply(specimen[bare], `[`, 0)
  specimen[!bare] <- lapply(names[!bare], function(name) {
    x <- specimen[[name]]
    if (is_column(scope, x)) if (is.data.frame(x)) list() else take_rows(x, if (name %in% made) rows else 0)
  })
  specimen[!vapply(specimen, is.null, NA)]
}

take_rows <- function(x, rows) if (length(dim(x)) < 2) x[rows] else x[rows, , drop = FALSE]

needed_sources <- function(spec, expression) {
  if (is.name(expression)) {
    return(as.character(expression))
  }
  roots <- rewrite_calls(expression, function(call) if (head_name(call) == "$") call[[2]] else call)
  intersect(all.vars(roots), names(spec$specimen))
}

is_temporal <- function(x) inherits(x, c("difftime", "Date", "POSIXt"))

describe_temporal <- function(x) {
  if (inherits(x, "difftime")) paste("a time difference in", units(x)) else if (is_temporal(x)) "a date" else "a number"
}

# A new column in the units, or with the levels, that the fitted one had.
match_prototype <- function(x, name, specimen) {
  fitted <- specimen[[name]]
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

in_fitted_units <- function(x, name, fitted) {
  if (!is_temporal(x) || !is_temporal(fitted)) {
    warn(
      "data", backticks(name), " is ", describe_temporal(x), " here, but ",
      if (is.null(fitted)) "the fit does not record its form" else paste("was", describe_temporal(fitted), "in the fit"),
      ". Its bare value is used; give it in the form that was fitted"
    )
    return(x)
  }
  if (inherits(x, "difftime") != inherits(fitted, "difftime")) {
    abort("data", backticks(name), " is ", describe_temporal(x), " here, but was ", describe_temporal(fitted), " in the fit")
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

# A term such as rank(x) has no value of its own for a new row.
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

# Tries the specimen's rows in other company. Without one, any unknown function is doubted.
reads_other_rows <- function(expression, specimen, env) {
  unknown <- setdiff(all.names(expression), c(all.vars(expression), rowwise_functions))
  if (is.null(specimen)) {
    return(length(setdiff(unknown, c(head_name(expression), "::", "splines"))) > 0)
  }
  columns <- compact(specimen[intersect(all.vars(expression), names(specimen))])
  if (length(unknown) == 0 || length(columns) == 0) {
    return(FALSE)
  }
  all <- seq_len(NROW(columns[[1]]))
  among <- function(company, rows) {
    x <- tryCatch(suppressWarnings(take_rows(eval(expression, company, env), rows)), error = function(error) NULL)
    if (is.factor(x)) unpadded(x) else as.vector(x)
  }
  differs <- function(company, at, rows) {
    values <- among(company, at)
    !is.null(values) && !isTRUE(all.equal(values, among(columns, rows)))
  }
  alone <- function(rows) differs(lapply(columns, take_rows, rows), seq_along(rows), rows)
  mixed <- function(j) {
    twice <- function(x, turned) take_rows(x, c(all, if (turned) rev(all) else all))
    differs(Map(twice, columns, names(columns) == j), all, all)
  }
  extremes <- order(among(columns, all)[all] %||% all)[range(all)]
  any(vapply(c(as.list(extremes), split(all, all %% 2), list(utils::head(all, 3))), alone, NA)) ||
    any(vapply(names(columns), mixed, NA))
}
