# Each hazard of running Go inside R, in a process of its own.
skip_if_not_installed("callr")

# The child has fit(), a quick fit, and long(), one that would run for hours.
child <- function(body, ..., run = callr::r) {
  run(args = list(substitute(body)), ..., func = function(body) {
    library(ivsurv)
    set.seed(1)
    trial <- simulate_compliers(30000)
    fit <- function(data = trial, ...) coef(ivcox(Surv(time, status) ~ x | d | z, data, ...))
    long <- function(replicates = 1e6) { # nolint: object_usage_linter. The body uses it.
      fit(variance = "bootstrap", control = iv_control(replicates = replicates))
    }
    eval(body)
  })
}

on_linux <- Sys.info()[["sysname"]] == "Linux"

# A background job inherits that, and R 4.5 keeps it.
skip_if_interrupts_are_ignored <- function() {
  skip_on_os("windows") # which has no signals
  ignored <- if (on_linux) grep("^SigIgn", readLines("/proc/self/status"), value = TRUE) else "0"
  skip_if(bitwAnd(strtoi(substring(ignored, nchar(ignored)), 16), 2) > 0, "SIGINT is ignored")
}

test_that("forked children and grandchildren fit, on one thread unless told otherwise", {
  skip_on_os(c("windows", "mac"))
  seen <- child(timeout = 120, {
    expected <- fit()
    nested <- parallel::mclapply(1:4, mc.cores = 2, function(i) {
      c(list(fit()), parallel::mclapply(1:2, function(j) fit(), mc.cores = 2), list(fit()))
    })
    trace("to_json", quote(sent <<- options$threads), print = FALSE, where = asNamespace("ivsurv"))
    threads <- function(...) {
      fit(...)
      get0("sent", globalenv())
    }
    forked <- parallel::mclapply(
      1:2, function(i) c(threads(), threads(control = iv_control(threads = 2))), mc.cores = 2
    )
    list(
      same = vapply(unlist(nested, recursive = FALSE), identical, NA, expected), forked = forked[[1]],
      parent = threads()
    )
  })
  expect_equal(seen, list(same = rep(TRUE, 16), forked = c(1, 2), parent = NULL))
})

test_that("mc.cores counts only in a future worker, and only as an upper bound", {
  skip_if_not_installed("future")
  seen <- child(timeout = 120, {
    # Fits under each value of mc.cores, and returns the options for threads that reached the library.
    sent_options <- function() {
      sent <- NULL
      note <- function() sent <<- parent.frame()$options
      trace("to_json", as.call(list(note)), print = FALSE, where = asNamespace("ivsurv"))
      lapply(list(na = NA, text = "many", zero = 0, one = 1, large = 64, two = 1:2), function(cores) {
        options(mc.cores = cores)
        ivsurv::wcoxph(survival::Surv(time, status) ~ age, survival::lung)
        unlist(sent[c("threads", "max_threads")])
      })
    }
    future::plan(future::multisession, workers = 2)
    worker <- future::value(future::future(sent_options()))
    main <- sent_options()
    options(mc.cores = NA)
    list(worker = unlist(worker), main = unlist(main), bootstrap = all(is.finite(long(replicates = 4))))
  })
  bounds <- c(zero.max_threads = 1, one.max_threads = 1, large.max_threads = 64)
  expect_equal(seen, list(worker = bounds, main = NULL, bootstrap = TRUE))
})

test_that("Ctrl-C returns within half a second, from a bootstrap and from one huge fit", {
  skip_if_interrupts_are_ignored()
  flags <- withr::local_tempdir()
  process <- child(run = callr::r_bg, env = c(FLAGS = flags), {
    expected <- fit()
    huge <- trial[rep(1:30000, 10), c("time", "status")]
    huge$x <- matrix(rnorm(3e5 * 150), 3e5)
    columns <- lapply(1:150, function(j) huge$x[, j])
    names(columns) <- paste0("x", 1:150)
    wide <- list2DF(c(huge[1:2], columns, trial[rep(1:30000, 10), c("d", "z")]))
    works <- list(long, function() ivcox(Surv(time, status) ~ . | d | z, wide, control = iv_control(threads = 1)))
    stopped <- lapply(1:2, function(k) {
      file.create(file.path(Sys.getenv("FLAGS"), k))
      tryCatch(works[[k]](), interrupt = function(interrupt) Sys.time())
    })
    list(stopped = stopped, same = identical(fit(), expected))
  })
  withr::defer(process$kill())
  sent <- lapply(1:2, function(k) {
    while (process$is_alive() && !file.exists(file.path(flags, k))) Sys.sleep(0.02)
    Sys.sleep(1.5)
    process$interrupt()
    Sys.time()
  })
  process$wait(60000)
  result <- process$get_result()
  for (k in 1:2) expect_lt(as.numeric(result$stopped[[k]] - sent[[k]], units = "secs"), 0.5)
  expect_true(result$same)
})

test_that("a burst of interrupts leaves the session working", {
  skip_if_interrupts_are_ignored()
  expect_true(child(timeout = 120, {
    expected <- fit()
    done <- tempfile()
    burst <- sprintf("sleep 0.5; for i in $(seq 200); do kill -INT %d; sleep 0.005; done; touch %s", Sys.getpid(), done)
    system2("sh", c("-c", shQuote(burst)), wait = FALSE)
    resume <- function(interrupt) invokeRestart("resume")
    resuming <- function(code) withCallingHandlers(code, interrupt = resume)
    # A handler is off while it runs, so an interrupt that lands in it needs another. The sleep takes the last one.
    resuming(resuming(resuming({
      while (!file.exists(done)) long(50)
      Sys.sleep(0.2)
    })))
    identical(fit(), expected)
  }))
})

test_that("setTimeLimit stops a fit", {
  seen <- child(timeout = 120, {
    setTimeLimit(elapsed = 1)
    message <- tryCatch(long(), error = conditionMessage)
    setTimeLimit()
    list(message, length(fit()))
  })
  expect_match(seen[[1]], "time limit")
  expect_equal(seen[[2]], 2)
})

test_that("a fit can be made while another is running", {
  expect_true(child(timeout = 120, {
    expected <- fit()
    inside <- asNamespace("ivsurv")
    columns <- inside$model_columns(ivcox(Surv(time, status) ~ x | d | z, trial)$spec)
    values <- unlist(unname(columns), recursive = FALSE)
    # The function that shows progress makes a fit of its own, and then ends the long one with an error.
    progress <- function(done, total) stop(identical(fit(), expected))
    seen <- tryCatch(error = conditionMessage, .Call(
      inside$c_fit, inside$session$library, "ivcox", values, rep(names(columns), lengths(columns)), names(values),
      '{"variance":"bootstrap","replicates":1000000,"threads":1}', progress
    ))
    seen == "TRUE" && identical(fit(), expected)
  }))
})

test_that("Rprof profiles through a fit, whether it starts before the first or after", {
  samples <- child(timeout = 120, {
    sapply(1:3, function(round) {
      Rprof(path <- tempfile(), interval = 0.002)
      for (k in 1:5) long(30)
      Rprof(NULL)
      sum(grepl("call_library", readLines(path)))
    })
  })
  expect_true(all(samples > 5))
})

test_that("after a broken pipe or a C stack overflow, signals still arrive", {
  skip_if_interrupts_are_ignored()
  seen <- child(timeout = 120, {
    fit()
    break_pipe <- function() {
      connection <- pipe("true", "w")
      Sys.sleep(0.3)
      tryCatch(writeLines(strrep("x", 1e6), connection), error = conditionMessage)
    }
    interrupted <- function() {
      tryCatch(tools::pskill(Sys.getpid(), tools::SIGINT) && is.null(Sys.sleep(5)), interrupt = function(i) "yes")
    }
    c(break_pipe(), interrupted())
  })
  expect_equal(seen, c("ignoring SIGPIPE signal", "yes"))

  # R recovers from an overflow by jumping to the prompt, so this needs one.
  script <- c(
    "options(error = expression(NULL)); library(ivsurv); set.seed(1); trial <- simulate_compliers(1000)",
    "fit <- function() cat('terms', length(coef(ivcox(Surv(time, status) ~ x | d | z, trial))), '\\n'); fit()",
    "deep <- list(); for (i in 1:1e6) deep <- list(deep)",
    rep("unlist(deep)", if (getRversion() < "4.5") 2 else 1), # later versions die of a second, with any package
    "tryCatch({tools::pskill(Sys.getpid(), tools::SIGINT); Sys.sleep(5)},",
    "  interrupt = function(i) cat('interrupted\\n')); fit()"
  )
  output <- system2(
    file.path(R.home("bin"), "R"), c("--vanilla", "--no-echo"), stdout = TRUE, stderr = TRUE, input = script,
    timeout = 120
  )
  expect_match(paste(output, collapse = "\n"), "terms 2.*C stack.*interrupted.*terms 2")
  expect_length(grep("C stack", output), sum(script == "unlist(deep)"))
})

test_that("the package can be unloaded and loaded again, and survives gctorture", {
  expect_true(child(timeout = 300, {
    small <- trial[1:200, ]
    expected <- fit(small)
    for (k in 1:3) {
      path <- find.package("ivsurv")
      detach("package:ivsurv", unload = TRUE)
      library.dynam.unload("ivsurv", path)
      library(ivsurv)
      stopifnot(identical(fit(small), expected))
    }
    # Only the C glue is ours to protect, and torturing the rest takes minutes.
    inside <- asNamespace("ivsurv")
    spec <- ivcox(Surv(time, status) ~ x | d | z, small)$spec
    columns <- inside$model_columns(spec)
    values <- unlist(unname(columns), recursive = FALSE)
    arguments <- list(
      inside$c_fit, inside$session$library, "ivcox", values, rep(names(columns), lengths(columns)), names(values), "{}",
      NULL
    )
    mixed <- list(a = c(p = 1, q = NA), m = matrix(1:4, 2, dimnames = list(1:2, 3:4)), f = gl(2, 1), t = ts(1:2))
    written <- list(quote(x), quote(log(x)), quote(stats::poly(d$x, 2L)))
    helpers <- function() {
      frame <- .Call(inside$c_new_frame, mixed, NULL)
      list(
        .Call(inside$c_data_classes, frame), inside$has_missing(frame), .Call(inside$c_rows_of_each, mixed, 2:1, `[`),
        inside$variable_names(written), inside$called_names(written), inside$references_in(written[[3]]),
        inside$to_json(list(a = 1:2, b = "c", d = NA))
      )
    }
    calm <- helpers()
    compiler::enableJIT(0)
    gctorture(TRUE)
    result <- do.call(.Call, arguments)
    tortured <- helpers()
    gctorture(FALSE)
    stopifnot(identical(tortured, calm))
    identical(result[[1]]$coefficients, unname(expected)) && identical(result[[2]]$terms, c("d", "x"))
  }))
})

test_that("a panic in a goroutine is an error, and the library goes on working", {
  seen <- child(timeout = 120, env = c(IVSURV_TEST_PANIC = "1"), {
    options(ivsurv.threads = 2)
    list(replicate(20, tryCatch(long(10), ivsurv_internal = conditionMessage)), length(fit()))
  })
  expect_match(seen[[1]], "internal error")
  expect_equal(seen[[2]], 2)
})

# What a script prints when a shell command has set it a limit.
limited <- function(limit, code, runner = NULL) {
  script <- withr::local_tempfile(lines = c("library(ivsurv); set.seed(1); trial <- simulate_compliers(1e5)", code))
  command <- c(runner, "bash -c", shQuote(paste(limit, "; exec", shQuote(file.path(R.home("bin"), "Rscript")), "-")))
  paste(system2("env", command, stdout = TRUE, stderr = TRUE, stdin = script, timeout = 120), collapse = "\n")
}
attempt <- function(fit) sprintf("cat(tryCatch(length(coef(%s)), ivsurv_memory = conditionMessage), '\\n')", fit)
small <- attempt("ivcox(Surv(time, status) ~ x | d | z, trial, control = iv_control(threads = 2))")

test_that("a memory cap is an error, at loading, in a long fit and in a wide one", {
  skip_if_not(on_linux, "only Linux enforces a cap on address space")
  expect_match(limited("ulimit -v 1500000", small), "1700 MB of free address space")
  # One column under many names costs R nothing, and the library 2.4 GB.
  large <- c(
    "wide <- list2DF(c(trial[1:2], setNames(rep(list(trial$x), 3000), paste0('x', 1:3000))))",
    attempt("wcoxph(Surv(time, status) ~ ., wide)")
  )
  expect_match(limited("ulimit -v 3500000", c(small, large, small)), "^2 \nnot enough memory: this fit needs.*\n2 $")

  # The cap leaves 600 MB: room for the estimate of 12 matrices of 2,000 x 2,000, but not for their garbage too.
  wide <- c(
    "few <- trial[1:100, ]; few$m <- matrix(rnorm(2e5), 100)",
    "size <- as.numeric(gsub('\\\\D', '', grep('VmSize', readLines('/proc/self/status'), value = TRUE)))",
    "system2('prlimit', sprintf('--pid=%d --as=%.0f', Sys.getpid(), size * 1024 + 600 * 2^20))",
    attempt("wcoxph(Surv(time, status) ~ m, few)")
  )
  expect_match(limited("true", c(small, wide, small)), "^2 \nnot enough memory: this fit needs.*\n2 $")
})

test_that("a limit on threads is an error", {
  skip_if_not(on_linux, "only Linux counts threads as processes")
  # Root has no such limit, so it runs as a new user who may read everything.
  stranger <- "setpriv --reuid=54321 --inh-caps=+dac_override --ambient-caps=+dac_override"
  runner <- if (Sys.info()[["effective_user"]] == "root") stranger
  skip_if(system2("env", c(runner, "true"), stderr = FALSE) != 0, "cannot change user")
  cap <- "system2('prlimit', sprintf('--pid=%d --nproc=6', Sys.getpid()))"
  expect_match(limited("true", c(cap, small), runner), "^not enough threads.*ulimit -u")
})

test_that("the workspace is kept for the next fit, unless the session asks for it back", {
  skip_if_not(on_linux, "reads /proc")
  megabytes <- child(timeout = 120, {
    resident <- function() {
      gc()
      as.numeric(gsub("\\D", "", grep("VmRSS", readLines("/proc/self/status"), value = TRUE))) / 1024
    }
    large <- list2DF(lapply(trial, rep, 15))
    sapply(c("keep", "release"), function(choice) {
      Sys.setenv(IVSURV_WORKSPACE = choice)
      fit(large)
      resident()
    })
  })
  expect_gt(megabytes[["keep"]] - megabytes[["release"]], 30)
})

test_that("10,000 fits in a row leave memory flat", {
  skip_if_not(on_linux, "reads /proc")
  megabytes <- child(timeout = 300, {
    small <- trial[1:500, ]
    sapply(c(1000, 10000), function(fits) {
      for (k in seq_len(fits)) wcoxph(Surv(time, status) ~ d + x, small)
      gc()
      as.numeric(gsub("\\D", "", grep("VmRSS", readLines("/proc/self/status"), value = TRUE))) / 1024
    })
  })
  # A leak of the results alone, at 10 kB a fit, would be 100 MB.
  expect_lt(diff(megabytes), 20)
})
