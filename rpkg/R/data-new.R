# Evaluates a fit's variables in new data, for predictions. It uses two things that data-prototype.R explains. A frozen
# variable is an expression whose summaries, such as mean(x), are replaced by their values in the fitted data. The
# prototype, `spec$specimen`, holds the class, levels and units of each fitted column. Variables are numbered as the
# columns of the fit's model frame.

# A data frame of the named variables of a fit, evaluated in new data with the fit's spline bases, factor levels and
# coding. Rows with missing values are kept.
new_frame <- function(fit, newdata, names) {
  spec <- fit$spec
  newdata <- as_newdata(newdata)
  columns <- lapply(match(names, names(spec$frame)), function(k) {
    name <- names(spec$frame)[k]
    values <- as_fitted(spec, name, new_variable(spec, newdata, k))
    warn_of_other_rows(spec, k, values, row.names(newdata))
    values
  })
  structure(columns, names = names, class = "data.frame", row.names = .row_names_info(newdata, 0L))
}

# Turns new data that were given as a list, a named vector or a matrix into a data frame.
as_newdata <- function(newdata) {
  if (is.data.frame(newdata)) {
    return(newdata)
  }
  with_data_errors(as.data.frame(if (is.vector(newdata)) as.list(newdata) else newdata, optional = TRUE))
}

# Evaluates variable k in new data. `expression` may give a part or an altered form of the variable to evaluate instead,
# which errors still call by the variable's name. A column that `newdata` lacks is taken from the formula's environment,
# with a warning, if it is there and has the right length. Otherwise it is an error.
new_variable <- function(spec, newdata, k, expression = frozen_variable(spec, k)) {
  env <- environment(attr(spec$frame, "terms"))
  sources <- needed_sources(spec, expression)
  given <- intersect(all.vars(expression), names(newdata))
  absent <- setdiff(sources, given) %or% if (length(given) == 0) names(spec$frame)[k]
  refuse <- function(names) {
    abort("data", backticks(names), " is not in `newdata`, which has ", backticks(names(newdata)))
  }
  is_in_workspace <- function(name) is_column(list(rows = nrow(newdata)), get0(name, env))
  unfound <- Filter(Negate(is_in_workspace), intersect(absent, sources))
  if (length(unfound)) refuse(unfound)
  columns <- map_columns(newdata, given, function(x, name) match_prototype(x, name, spec$specimen))
  values <- withCallingHandlers(
    eval(expression, columns, list2env(list(Surv = surv_replacement(1)), parent = env)),
    simpleError = function(error) {
      abort("data", backticks(names(spec$frame)[k]), " cannot be made from `newdata`: ", conditionMessage(error))
    }
  )
  if (NROW(values) != nrow(newdata) || is.function(values)) refuse(absent %or% names(spec$frame)[k])
  if (length(absent)) {
    warn(
      "data", backticks(absent), " is not in `newdata`, so it was taken from the workspace. Give `newdata` a column ",
      "for every variable, and write them in the formula by name alone"
    )
  }
  values
}

# The follow-up of new rows, as a list of `entry`, if any, and `time`. Their status is not needed.
new_follow_up <- function(spec, newdata) {
  response <- frozen_variable(spec, 1)
  if (head_name(response) == "Surv") {
    response <- match.call(survival::Surv, response)
    status <- utils::tail(intersect(c("time2", "event"), names(response)), 1)
    if (setequal(names(response)[-1], c("time", status))) {
      time <- as_times(list(new_variable(spec, newdata, 1, response$time)), variable_names(list(response$time)))
      return(list(time = .Call(c_end_to_end, time)))
    }
    # The new data need not have a status, so Surv() is given one that is all FALSE.
    response[status] <- list(call("logical", nrow(newdata)))
  }
  y <- new_variable(spec, newdata, 1, response)
  if (!inherits(y, "Surv") || ncol(y) != ncol(spec$frame[[1]])) {
    abort("data", backticks(names(spec$frame)[1]), " must be the same kind of response in `newdata` as in the fit")
  }
  y <- unname(unclass(y))
  compact(list(entry = if (ncol(y) == 3) y[, 1], time = y[, ncol(y) - 1]))
}

# Codes new values of the variable `name` as the fitted ones were coded: with the same factor levels, or the same map to
# 0 and 1. A factor that had only one level becomes zeros, as it did in the fit.
as_fitted <- function(spec, name, values) {
  values <- strip_labels(values)
  fitted <- spec$frame[[name]]
  levels <- spec$xlevels[[name]]
  if (!is.null(levels)) {
    codes <- fitted_codes(name, values, levels)
    return(if (is.factor(fitted)) `mostattributes<-`(codes, attributes(unname(fitted))) else 0 * codes)
  }
  if (is.character(values) || is.factor(values)) refuse_text(name, values)
  if (is.logical(fitted)) fitted_logical(name, values) else fitted_numbers(name, values, spec$coding[[name]])
}

# New values of a variable that was logical in the fit. They may also be given as 0 and 1.
fitted_logical <- function(name, values) {
  if (!is.logical(values) && !all(as.vector(values) %in% c(0, 1, NA))) {
    abort("data", backticks(name), " must be TRUE or FALSE, as in the fit")
  }
  as.logical(values)
}

# New values of a numeric variable, recoded by its `coding`, which may be NULL. A variable that was recoded, say from 1
# and 2, may take only those two values, unless allow_any_number() has lifted that rule.
fitted_numbers <- function(name, values, coding) {
  restricted <- !is.null(coding) && !identical(coding$values, c(0, 1)) && !isTRUE(coding$any_number)
  if (restricted && !all(as.vector(values) %in% c(coding$values, NA))) {
    abort("data", backticks(name), " must be ", coding$values[1], " or ", coding$values[2], ", as in the fit")
  }
  is_plain_integer <- is.integer(values) && is.null(attributes(values))
  recode(if (is_plain_integer || is.matrix(values)) values else as.numeric(values), coding)
}

# The position of each new value among the fitted `levels`. It stops at a value that the fit did not have.
fitted_codes <- function(name, values, levels) {
  labels <- if (startsWith(name, "strata(")) without_padding else as.character
  if (is.factor(values) && identical(levels(values), levels)) {
    return(label_codes(values))
  }
  if (!is.character(values)) values <- as.factor(values)
  codes <- if (is.factor(values)) match(labels(levels(values)), labels(levels))[values] else match(values, levels)
  unknown <- if (anyNA(codes)) unique(as.character(values[is.na(codes) & !is.na(values)]))
  if (length(unknown)) {
    abort("data", backticks(name), " has the new value ", show_values(unknown), "; the fit has ", show_values(levels))
  }
  codes
}

# Removes the spaces with which strata() pads its labels. The padding depends on the widest label among the rows at
# hand, so it can differ in new data.
without_padding <- function(labels) gsub(" +(,|$)", "\\1", labels)

# The names of the offset() variables in a fit's frame.
offset_names <- function(fit) names(fit$spec$frame)[attr(attr(fit$spec$frame, "terms"), "offset")]

# The sum of the fit's offsets in each row of `frame`, or NULL if it has none.
total_offset <- function(fit, frame) Reduce(`+`, unclass(frame)[offset_names(fit)])

# Whether each row of a frame has no missing value.
is_complete <- function(frame) {
  has_na <- has_missing(frame)
  if (any(has_na)) complete.cases(unclass(frame)[has_na]) else rep(TRUE, nrow(frame))
}

# The strata of new rows, in the codes that the library was given for the fitted rows. `names` are the strata()
# variables. A combination that the fit did not have is NA.
new_strata <- function(fit, frame, names) {
  key <- function(data) Reduce(function(key, x) key * nlevels(x) + as.integer(x), unclass(data)[names], 0)
  label_codes(strata_factor(fit$spec$frame, names))[match(key(frame), key(fit$spec$frame))]
}

# The library's columns for new data: the `design` of a new frame, its strata and its offset. `rows` gives the numbers
# of the rows to send, or is TRUE for all. `strata` names the strata() variables.
new_columns <- function(fit, frame, design, rows, strata) {
  codes <- if (length(strata)) new_strata(fit, frame, strata)[rows]
  if (anyNA(codes)) {
    row <- row.names(frame)[rows][is.na(codes)][1]
    abort("data", "row ", row, " of `newdata` has a value of ", backticks(strata), " that the fit has not seen")
  }
  compact(list(
    new = if (isTRUE(rows)) design$values else column_rows(design$values, rows), new_strata = named("strata", codes),
    new_offset = named("offset", total_offset(fit, frame)[rows])
  ))
}
