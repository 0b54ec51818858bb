"""The names of the built-in keys of release 0.3.0.

In that release, `--keep` had no effect on a column with one of these names, and that still holds.
Every later key yields to a kept column. So no name is ever added here.
"""

_NAMES = """
    accrual_breaks accrual_rate accrual_time accrual_weights accuracy alpha alternative arms
    assume assumptions assurance at_time auc auc0 auc_interim baseline_correlation baseline_use
    baselines beta better between_cv bias binding cac cluster_cv cluster_dropout cluster_size
    cluster_size_enrolled clusters1 clusters2 clusters_per_group clusters_per_step
    clusters_total comparisons confidence contamination control controls_per_case correlation
    covariates coverage criterion cv delay delta delta_interim design design_effect design_power
    deviation deviation_interim df dilution direction discordant dispersion dropout dropout1
    dropout2 dropout_hazard dropout_hazard1 dropout_hazard2 earlier_looks earlier_z effect_size
    effect_size_interim efficacy efficacy_parameter endpoint error_factor eta_squared
    event_probability events events1_interim events2_interim events_interim events_per_parameter
    events_planned exposure exposure_correlation f2 fh_gamma fh_rho follow_up futility
    futility_cp futility_parameter futility_z gmr gmr_interim groups half_width hazard1
    hazard1_interim hazard2 hazard2_interim hazard_breaks hazard_ratio hazard_ratio_interim
    hazard_ratios hazards2 horizon icc icc0 increase interval kappa kappa0 layout limit look
    looks loss_probability loss_probability1 loss_probability2 loss_time losses margin
    margin_lower margin_upper max_increase means median1 median1_interim median2 median2_interim
    median_ratio method mu mu0 mu1 mu1_interim mu2 mu2_interim mu_interim multiplicity n n1
    n1_interim n1_planned n2 n2_interim n2_planned n_interim n_per_group n_per_group_interim
    n_per_group_planned n_planned n_screened n_stage1 n_total n_total_interim n_total_planned
    name non_adherence odds_ratio odds_ratio_interim outcome p p0 p01 p01_interim p1 p10
    p10_interim p1_interim p2 p2_interim p_interim p_superior p_superior_interim parameters
    pilot pooled_variance population power predictors predictors_tested prevalence r r0
    r_squared r_squared_added r_squared_others r_stage1 rate1 rate1_interim rate2 rate2_interim
    rate_ratio rate_ratio_interim raters ratio rationale reduction reduction0 reestimation
    relative_risk relative_risk_interim requires retention risk_ratio risk_ratio_interim scale
    sd sd1 sd1_interim sd2 sd2_interim sd_df sd_difference sd_difference_interim sd_each
    sd_each_interim sd_interim sd_log sd_log10 sd_log10_interim sd_log_interim sd_within
    sd_within_interim se_interim sensitivity shape share1 shares2 shrinkage sides size_share
    solve specificity sphericity steps structure study study_type summaries summary survival1
    survival1_interim survival2 survival2_interim term term_df test timing treatment unit
    vaccine_efficacy vaccine_efficacy0 visit_correlation visits width_probability z_interim
"""
RELEASED_KEYS = frozenset(_NAMES.split())
