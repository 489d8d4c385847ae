# The layout of the site that `make site` builds.
template:
  bootstrap: 5

navbar:
  structure:
    left: [intro, articles, reference, manuals, news]
  components:
    manuals:
      text: Manuals
      menu:
        - {text: Methods, href: methods.html}
        - {text: Validation, href: validation.html}
        - {text: Performance, href: performance.html}
        - {text: Platforms, href: platforms.html}
        - {text: C library, href: c-api.html}
        - {text: Architecture, href: architecture.html}

articles:
  - title: Guides
    navbar: ~
    contents: [ivsurv, noncompliance, crossover, registry, mendelian, coxph]

reference:
  - title: Plan a study
    contents: [iv_power, starts_with("simulate_")]
  - title: Estimate an effect with an instrument
    contents: [ivcox, ivaddhaz, ivaft, ivsurv_g, iv_control, tv]
  - title: Check the assumptions
    contents: [iv_diagnostics, iv_balance, test_constant, iv_sensitivity, iv_bounds]
  - title: Report the results
    contents:
      - iv_compare
      - iv_curves
      - iv_compliers
      - iv_counterfactual
      - iv_pool
      - varying_coef
      - cumulative_coef
      - plot.ivsurv_fit
      - ivsurv_autoplot
  - title: Mendelian randomisation
    contents: [iv_variants, summary.iv_variants, plot.iv_variants]
  - title: Regressions with no instrument
    contents: [wcoxph, wcrr, addhaz]
  - title: Work with a fit
    contents: [ivsurv_fit, predict.ivsurv_fit, survfit.ivsurv_fit, anova.ivsurv_fit, ivsurv-package]
