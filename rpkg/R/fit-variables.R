# Finds the values, in a fit's rows, of variables that the user names after the fit. They need not be in the model.

# The values of the variables in `request`, which is a one-sided formula, names of columns, or NULL for none, as a named
# list. `argument` is the name of the argument that gave it, and `caller` is the environment in which to look for a
# variable that is given by name.
requested_variables <- function(fit, request, argument, caller) {
  expressions <- if (inherits(request, "formula") && !"." %in% all.vars(request)) {
    variables(terms(request))
  } else if (is.character(request) && !anyNA(request) && all(nzchar(request))) {
    lapply(unique(request), as.name)
  }
  if (!is.null(request) && length(expressions) == 0) {
    abort("argument", backticks(argument), " must be a formula such as ~ sex, or names of columns")
  }
  variable_values(fit, expressions, environment(request) %||% caller)
}

# The values of each of a list of expressions in the fitted rows, as a named list.
variable_values <- function(fit, expressions, env) {
  names <- variable_names(as.list(expressions))
  structure(lapply(seq_along(names), function(k) subgroup_values(fit, expressions[[k]], names[k], env)), names = names)
}

# The values of an expression, whose label is `name`, in the fitted rows and in the user's own coding. It is evaluated
# in the fit's model frame if that holds its variables. Otherwise it is evaluated in the data that the fit's call
# names, with `env` for any other variables.
subgroup_values <- function(fit, expression, name, env) {
  coding <- Filter(function(one) is.numeric(one$values), fit$spec$coding)
  frame <- map_columns(fit$spec$frame, names(coding), function(x, name) coding[[name]]$values[x + 1])
  if (name %in% names(frame)) {
    return(frame[[name]])
  }
  if (all(all.vars(expression) %in% names(frame))) {
    return(with_data_errors(eval(expression, frame, env)))
  }
  home <- list2env(list(Surv = surv_replacement(fit$cause)), parent = environment(fit$formula))
  for (data in possible_data(fit, expression, home, env)) {
    values <- or_null(strip_labels(eval(expression, data, env)))
    rows <- match(row.names(frame), row.names(data) %||% seq_len(NROW(values)))
    # The data may have been sorted or cut since the fit. So the matched rows must still have the fitted times.
    response <- or_null(eval(fit$formula[[2]], data, home))
    aligned <- NROW(response) == NROW(values) && !anyNA(rows) &&
      identical(response[rows, ncol(response) - 1], frame[[1]][, ncol(response) - 1])
    if (is.atomic(values) && aligned) {
      return(if (is.matrix(values)) values[rows, , drop = FALSE] else values[rows])
    }
  }
  abort("data", backticks(name), " is neither in the model nor in the fit's data, as they were when it was fitted")
}

# The value of some code, or NULL if it fails.
or_null <- function(code) tryCatch(code, error = function(error) NULL)

# A list of what a fit's data may be, with the likeliest first. `home` is the environment of the fit's formula, and
# `env` is that in which `expression` was written.
#
# A fit with no `data` may have been made inside with(), as mice makes one for each imputation, and the columns are then
# in `home`. A fit with `data` may have been made in a function, from a formula that was written outside it. The
# function's own data must then be preferred to any outside it that have the same name.
possible_data <- function(fit, expression, home, env) {
  given <- fit$call$data
  if (is.null(given)) {
    return(list(or_null(unshared_objects(all.vars(expression), home, env)), NULL))
  }
  names <- all.vars(given)
  local <- or_null(c(unshared_objects(names, home, env), unshared_objects(names, env, home)))
  scopes <- c(if (length(local)) list(local[!duplicated(names(local))]), list(NULL))
  lapply(scopes, function(scope) or_null(eval(given, scope, home)))
}

# A list of those among the objects `names` that are in `env` or its parents, short of any environment that `other`
# also descends from.
unshared_objects <- function(names, env, other) {
  descends <- function(from) identical(from, env) || !identical(from, emptyenv()) && descends(parent.env(from))
  if (length(names) == 0 || descends(other)) {
    return(list())
  }
  here <- names[vapply(names, exists, NA, envir = env, inherits = FALSE)]
  c(mget(here, env), unshared_objects(setdiff(names, here), parent.env(env), other))
}

# A variable with more values than this is taken to be continuous, and cannot define groups.
most_groups <- 50

# A variable, whose label is `name`, as a factor with no unused levels.
as_groups <- function(x, name) {
  if (NCOL(x) > 1) abort("argument", backticks(name), " has several columns, so it cannot define groups")
  groups <- factor(x)
  if (nlevels(groups) > most_groups) {
    abort(
      "argument", backticks(name), " has ", nlevels(groups), " values, too many for subgroups; group them with cut()"
    )
  }
  groups
}

# The library's columns with the role "described", given a named list of variables. A number or a logical is one column,
# a matrix is several, and any other variable has an indicator for each of its levels. Missing values stay missing.
described_columns <- function(values) {
  columns <- Map(function(x, name) {
    if (all(is.na(x))) abort("data", backticks(name), " is missing in every row of the fit")
    if (is.matrix(x)) {
      structure(lapply(seq_len(ncol(x)), function(j) x[, j]), names = paste0(name, colnames(x) %||% seq_len(ncol(x))))
    } else if (is.factor(x) || is.character(x)) {
      groups <- as_groups(x, name)
      structure(lapply(levels(groups), `==`, groups), names = sprintf("%s = %s", name, levels(groups)))
    } else {
      named(name, x)
    }
  }, values, names(values))
  if (length(columns)) list(described = lapply(unlist(unname(columns), recursive = FALSE), as.double))
}
