data: {path: hindcast.nc} # from: evx-hpc synth hindcast.nc --kind series --grid 2x2 --years 10 --step 6
covariates:
  direction: {bins: 4, coefficients: 4}
  season: {bins: 4, coefficients: 4}
  lon: {}
  lat: {}
cross_validation: {folds: 2, penalties: 1}
bootstrap: {resamples: 4}
return_values: {periods: [100], quantiles: [0.5]}
report: false
output: default
