# The hand-over to survival::coxph() of the models that the library does not fit, such as those with exact ties.
#
# Such a feature can come to light at any stage of reading the arguments, formula or data, in code that all the fitters
# share. That code calls beyond_library(), which raises an error of class `ivsurv_beyond_library`. wcoxph() catches the
# error and calls hand_to_coxph(). The other fitters do not catch it, so their users see its message.

# Stops because the model has a feature that the library lacks. `what` names the feature and ends in a verb, as in
# "exact ties are", so that it can begin both this error's message and those of hand_to_coxph().
beyond_library <- function(what) {
  alternative <- if (startsWith(what, "pspline")) "splines::ns()" else "survival::coxph(), which has no instrument"
  if (startsWith(what, "tt()")) alternative <- "tv(), as in tv(x, log)"
  error <- condition("unsupported", "error", paste(what, "not supported; use", alternative))
  error$what <- what
  stop(structure(error, class = c(class(error)[1], "ivsurv_beyond_library", class(error)[-1])))
}

# Calls beyond_library() if any of `names`, the functions that a formula calls, is one that only coxph() supports.
refuse_survival_terms <- function(names) {
  refused <- names %in% c("tt", "pspline", "ridge", "Surv2") | names == "frailty" | startsWith(names, "frailty.")
  if (any(refused)) beyond_library(paste0(names[refused][1], "() terms are"))
}

# Evaluates the user's `call` to wcoxph() as a call to coxph(), in the user's environment `caller`, and returns that
# fit. `what` is the feature that made this necessary, as given to beyond_library().
hand_to_coxph <- function(call, caller, what) {
  for_tt <- startsWith(what, "tt()")
  if (is.null(session$handed_over) || (for_tt && !session$handed_over)) {
    session$handed_over <- for_tt # whether the advice on tv() has been given too
    message(condition("survival", "message", paste0(
      what, " fitted by survival::coxph(), so this fit runs at that function's speed; see ?wcoxph. ",
      if (for_tt) "For an effect that changes with time, tv(x, log) or tv(x, cuts = ) is far quicker; see ?tv. ",
      "This message is shown once in a session.\n"
    )))
  }
  # The fit records this call, so it names coxph as the user would have: with survival:: only if that is needed.
  call[[1]] <- if (identical(get0("coxph", caller), survival::coxph)) quote(coxph) else quote(survival::coxph)
  # Remove or translate what only wcoxph() accepts: its own options, quoted column names and iv_control().
  call[c("threads", "signed", "nu")] <- NULL
  for (name in intersect(c("weights", "id", "cluster"), names(call))) {
    if (is.character(call[[name]]) && length(call[[name]]) == 1) call[[name]] <- as.name(call[[name]])
  }
  control <- eval(call$control, caller)
  if (inherits(control, "iv_control")) {
    call$control <- survival::coxph.control(control$tolerance, iter.max = control$max_iter, timefix = control$timefix)
  }
  # If coxph() refuses the weights, explain why it was called. Its other errors pass through unchanged.
  withCallingHandlers(eval(call, caller), error = function(error) {
    weights <- tryCatch(eval(call$weights, eval(call$data, caller), caller), error = function(error) NULL)
    if (is.numeric(weights) && any(weights <= 0, na.rm = TRUE) && grepl("weight", conditionMessage(error))) {
      abort("unsupported", what, " fitted by survival::coxph(), which takes no zero or negative weights")
    }
  })
}
