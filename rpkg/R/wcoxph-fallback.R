# The models that the library does not fit go to survival::coxph().

# Stops with a condition that wcoxph() catches. For the other fitters it is an error.
beyond_library <- function(what) {
  cure <- if (startsWith(what, "pspline")) "splines::ns()" else "survival::coxph(), which has no instrument"
  error <- condition("unsupported", "error", paste(what, "not supported; use", cure))
  error$what <- what
  stop(structure(error, class = c(class(error)[1], "ivsurv_beyond_library", class(error)[-1])))
}

refuse_survival_terms <- function(names) {
  refused <- names %in% c("tt", "pspline", "ridge", "Surv2") | names == "frailty" | startsWith(names, "frailty.")
  if (any(refused)) beyond_library(paste0(names[refused][1], "() terms are"))
}

hand_to_coxph <- function(call, caller, what) {
  if (is.null(session$handed_over)) {
    session$handed_over <- TRUE
    message(condition("survival", "message", paste0(
      what, " fitted by survival::coxph(), at its speed; see ?wcoxph. This is said once in a session.\n"
    )))
  }
  call[[1]] <- if (identical(get0("coxph", caller), survival::coxph)) quote(coxph) else quote(survival::coxph)
  call[c("threads", "signed", "nu")] <- NULL
  for (name in intersect(c("weights", "id", "cluster"), names(call))) {
    if (is.character(call[[name]]) && length(call[[name]]) == 1) call[[name]] <- as.name(call[[name]])
  }
  if (inherits(control <- eval(call$control, caller), "iv_control")) {
    call$control <- survival::coxph.control(control$tolerance, iter.max = control$max_iter, timefix = control$timefix)
  }
  withCallingHandlers(eval(call, caller), error = function(error) {
    weights <- tryCatch(eval(call$weights, eval(call$data, caller), caller), error = function(error) NULL)
    if (is.numeric(weights) && any(weights <= 0, na.rm = TRUE) && grepl("weight", conditionMessage(error))) {
      abort("unsupported", what, " fitted by survival::coxph(), which takes no zero or negative weights")
    }
  })
}
