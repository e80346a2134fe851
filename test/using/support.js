/** What a fit with these estimates and this covariance returns, as far as `uncertainty` reads it. */
export function covarianceOf(values, matrix) {
  const names = Object.keys(values);
  return {
    estimates: Object.fromEntries(names.map((name) => [name, { value: values[name] }])),
    details: {
      covariance: [
        { name: 'parameter', values: names },
        ...names.map((name, k) => ({ name, values: Float64Array.from(matrix[k]) })),
      ],
    },
  };
}
