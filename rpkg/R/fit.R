# What ivcox(), addhaz() and ivaddhaz() share: from a call to a fit, and from a
# fit back to the library.

fit_model <- function(fitter, call, caller, formula, data, na_action, options, control, cause, censoring = ~1) {
  if (missing(formula)) abort("argument", "`formula` is needed")
  if (missing(na_action)) na_action <- default_na_action(data)
  control <- as_control(control)
  formula <- plain_formula(formula, caller)
  spec <- c(list(fitter = fitter), assign_roles(formula, data, startsWith(fitter, "iv")))
  if (fitter == "ivcox" && any(spec$varying)) refuse_tv()
  spec$censoring <- read_censoring(censoring, environment(formula))
  spec <- attach_data(spec, formula, data, call, na_action)

  spec$options <- compact(c(options, control_options(control), list(cause = cause_code(spec$frame[[1]], cause))))
  if (is.null(options$variance) && !all(is_special_term(spec$censoring))) spec$options$variance <- "bootstrap"
  if (identical(spec$options$variance, "none")) choose_one("none", c("analytic", "bootstrap", "model"), "variance")
  bootstrapped <- identical(spec$options$variance, "bootstrap")
  if (bootstrapped) spec$options$seed <- new_seed()

  design <- outcome_design(spec)
  spec$contrasts <- design$contrasts
  columns <- model_columns(spec, design)
  run <- if (bootstrapped) run_bootstrap else function(..., progress) call_library(...)
  result <- run(fitter, columns, spec$options, row.names(spec$frame), progress = control$progress)
  new_fit(result, spec, design, call, formula)
}

attach_data <- function(spec, formula, data, call, na_action) {
  env <- environment(formula)
  parts <- list(spec$outcome, spec$first, spec$censoring)
  everything <- unique(unlist(lapply(parts, function(terms) {
    variables(terms)[rowSums(term_variables(terms)) > 0 | seq_along(variables(terms)) %in% attr(terms, "offset")]
  })))
  terms <- read_terms(new_formula(formula[[2]], sum_of(everything), env), NULL)

  extras <- as.list(call)[names(call) %in% c("subset", "weights", "id", "propensity")]
  extras$cluster <- cluster_expression(terms, call$cluster)
  known <- with_data_errors(eval(extras$propensity, data, env))
  if (is.character(known) && length(known) == 1) {
    extras$propensity <- as.name(known)
  } else if (length(known) <= 1) {
    spec$propensity <- known
    extras$propensity <- NULL
  }
  spec$labels <- extra_labels(extras)
  sources <- treatment_sources(spec, data, env)
  if (length(sources)) extras$row <- seq_along(sources[[1]])
  frame <- build_frame(terms, data, extras, na_action)
  if (startsWith(spec$fitter, "iv")) warn_of_split_rows(frame, spec$labels)

  # Rows of weight zero go as `subset` would take them, with any level that they empty.
  weights <- numeric_extra(frame, "weights", spec$labels$weights)
  if (length(weights) && min(weights) <= 0 && any(weights == 0)) {
    if (all(weights == 0)) abort("data", backticks(spec$labels$weights), " is zero in every row")
    spec$weighted <- structure(weights != 0, names = row.names(frame))
    frame <- frame_rows(frame, spec$weighted)
  }
  spec$sources <- lapply(sources, `[`, frame$`(row)`)
  code_variables(spec, frame, unique(unlist(lapply(parts, regressor_names))))
}

# The columns from which terms such as log(dose) or I(d * x) are made, since
# iv_curves() must make those terms again.
treatment_sources <- function(spec, data, env) {
  made <- Filter(is.call, variables(spec$outcome)[rowSums(endogenous_holds(spec)) > 0])
  if (length(made) == 0) {
    return(NULL)
  }
  rows <- NROW(with_data_errors(eval(made[[1]], data, env)))
  symbols <- intersect(unlist(lapply(made, symbols_in)), unlist(lapply(made, all.vars)))
  sources <- lapply(structure(symbols, names = symbols), function(name) data[[name]] %||% get0(name, env))
  lapply(Filter(function(x) is.atomic(x) && length(x) == rows, sources), strip_labels)
}

endogenous_holds <- function(spec) {
  term_variables(spec$outcome)[, spec$roles %in% c("treatment", "interaction"), drop = FALSE]
}

# In coxph, `cluster` is enough to tie a subject's rows together. Here it is not.
warn_of_split_rows <- function(frame, labels) {
  y <- frame[[1]]
  if (ncol(y) < 3 || !is.null(labels$id) || is.null(labels$cluster)) {
    return()
  }
  cluster <- label_codes(frame$`(cluster)`)
  rows <- order(cluster, y[, 1])
  later <- rows[-1]
  earlier <- rows[-length(rows)]
  if (any(cluster[later] == cluster[earlier] & y[later, 1] == y[earlier, 2])) {
    warn(
      "data", "rows of one ", backticks(labels$cluster), " follow on from each other, but without `id` each counts ",
      "as a subject in the first stage; give `id` if they belong to one"
    )
  }
}

# Plain indexing would drop a column's labels.
frame_rows <- function(frame, rows) {
  map_columns(frame[rows, , drop = FALSE], seq_along(frame)[-1], function(x, name) {
    whole <- attributes(frame[[name]])
    if (!is.matrix(x)) mostattributes(x) <- whole[names(whole) != "names"]
    x
  })
}

code_variables <- function(spec, original, regressors) {
  frame <- map_columns(original, regressors, function(x, name) {
    if (is.factor(x) && any(tabulate(x, nlevels(x)) == 0)) droplevels(x) else x
  })
  frame <- clean_frame(frame, regressors)
  spec$treatments <- variables_only_in(spec$outcome, spec$roles %in% c("treatment", "interaction"))
  spec$treatments <- intersect(spec$treatments, variables_in(spec$outcome, spec$roles == "treatment"))
  spec$instruments <- variables_only_in(spec$first, spec$excluded)
  spec$coding <- list()
  frame <- map_columns(frame, union(spec$treatments, spec$instruments), function(x, name) {
    coded <- code_binary(x, original[[name]])
    spec$coding[[name]] <<- coded$coding
    coded$x
  })
  spec$xlevels <- factor_levels(frame, c(regressors, strata_names(spec$outcome, spec$first)))
  spec$frame <- flatten_constant_factors(frame, regressors)
  spec
}

variables_in <- function(terms, chosen) {
  variable_names(variables(terms))[rowSums(term_variables(terms)[, chosen, drop = FALSE]) > 0]
}

# A binary treatment or instrument is 0 or 1 whatever the session's contrasts.
fixed_contrasts <- function(spec) {
  binary <- names(Filter(function(coding) !is.numeric(coding$values), spec$coding))
  indicators <- structure(rep(list("contr.treatment"), length(binary)), names = binary)
  utils::modifyList(spec$contrasts %||% list(), indicators[vapply(spec$frame[binary], Negate(is.numeric), NA)])
}

outcome_design <- function(spec, frame = spec$frame, chosen = spec$roles != "special") {
  design <- design_columns(spec$outcome, frame, chosen, fixed_contrasts(spec))
  design$roles <- spec$roles[design$assign]
  design$varying <- spec$varying[design$assign]
  design
}

uses_kappa <- function(spec) {
  spec$fitter == "ivcox" && startsWith(as.character(spec$options$method %||% "kappa")[1], "kappa")
}

instrument_columns <- function(spec, main_only = uses_kappa(spec)) {
  main <- spec$excluded & !spec$interacting
  chosen <- if (main_only && any(main) && "interaction" %in% spec$roles) main else spec$excluded
  design_columns(spec$first, spec$frame, chosen, fixed_contrasts(spec))$values
}

model_columns <- function(spec, design = outcome_design(spec)) {
  frame <- spec$frame
  roles <- design$roles
  roles[design$varying] <- paste0("varying_", sub("interaction", "treatment", roles[design$varying]))
  propensity <- spec$propensity %||% numeric_extra(frame, "propensity", spec$labels$propensity)
  c(
    common_columns(frame, strata_names(spec$outcome, spec$first), spec$labels),
    by_role(roles, design$values),
    compact(list(
      instrument = if (any(spec$excluded)) instrument_columns(spec),
      propensity = named(spec$labels$propensity %||% "propensity", propensity),
      censoring_strata = strata_column(frame, strata_names(spec$censoring)),
      censoring_covariate = design_columns(spec$censoring, frame)$values
    ))
  )
}

new_fit <- function(result, spec, design, call, formula) {
  text <- result$text
  terms <- text$terms
  result$coefficients[is.na(result$coefficients)] <- NA
  variance <- with_columns(result$variance, terms, terms)
  variance[is.na(result$coefficients), ] <- variance[, is.na(result$coefficients)] <- NA
  spec$options$method <- if (nzchar(text$method)) text$method
  spec$coding <- spec$coding[!vapply(spec$coding, function(coding) identical(coding$values, c(0, 1)), NA) |
    names(spec$coding) %in% gsub("`", "", text$binary, fixed = TRUE)]
  spec$treatment_columns <- names(design$values)[design$roles == "treatment"]
  fit <- list(
    coefficients = structure(result$coefficients, names = terms), var = variance, converged = result$converged == 1,
    method = spec$options$method, variance = text$variance, iter = result$iterations, wald.test = result$wald_test,
    n = result$rows, nevent = result$events, nsubject = result$subjects, ncluster = result$clusters,
    skipped = result$skipped, margin = result$margin,
    tau = result$horizon, cause = attr(spec$frame[[1]], "states")[spec$options$cause],
    strength = strength_table(result), shares = name_shares(result$shares), roots = result$roots,
    cumulative = if (!is.null(result$steps)) as.data.frame(with_columns(result$steps, c("time", text$varying))),
    bootstrap = if (!is.null(result$bootstrap)) with_columns(result$bootstrap, terms),
    redrawn = if (!is.null(result$redrawn)) sum(result$redrawn),
    na.action = attr(spec$frame, "na.action"), call = call, formula = formula,
    format_version = format_version, spec = spec
  )
  structure(c(fit[1:2], compact(fit[-(1:2)])), class = c(spec$fitter, "ivsurv_fit"))
}

strength_table <- function(result) {
  if (!is.null(result$strength)) {
    columns <- lapply(c(F = 1, F.clustered = 2, df1 = 3, df2 = 4), function(j) result$strength[, j])
    list2DF(c(list(treatment = result$text$treatments), columns))
  }
}

name_shares <- function(shares) {
  if (!is.null(shares)) structure(shares, names = c("compliers", "always.takers", "never.takers"))
}

# Fits again, for an output that the fit does not keep. The same data and options
# give the same bits, so a fit needs no pointer into the library.
query <- function(fit, output, columns = NULL, options = NULL, se = FALSE) {
  check_fit(fit)
  spec <- fit$spec
  options <- utils::modifyList(spec$options, c(list(output = output), options, if (!se) list(variance = "none")))
  columns <- c(model_columns(spec), columns)
  if (se && !is.null(fit$bootstrap)) columns$replicate <- replicate_columns(fit$bootstrap, numeric(nrow(fit$bootstrap)))
  call_library(spec$fitter, columns, options, quiet = TRUE)
}

check_fit <- function(fit, instrumented = FALSE) {
  if (!inherits(fit, if (instrumented) c("ivcox", "ivaddhaz") else "ivsurv_fit")) {
    abort("argument", "the fit must come from ivcox(), ivaddhaz()", if (!instrumented) " or addhaz()")
  }
  if (fit$format_version > format_version) {
    abort("unsupported", "this fit was saved by a later version of ivsurv; update the package")
  }
}

is_additive <- function(fit) fit$spec$fitter != "ivcox"

# Gives values by row their names, and puts back the rows that had weight zero
# and, under na.exclude, missing values.
pad_rows <- function(fit, values, unweighted = NA) {
  weighted <- fit$spec$weighted
  values <- as.matrix(values)
  if (!is.null(weighted)) {
    values <- values[pmax(cumsum(weighted), 1), , drop = FALSE]
    values[!weighted, ] <- unweighted
  }
  rownames(values) <- names(weighted) %||% row.names(fit$spec$frame)
  naresid(fit$na.action, values)
}
