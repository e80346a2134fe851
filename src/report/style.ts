/** Blue against orange survives the common kinds of colour blindness. */
export const COLOUR = {
  data: '#1d2733',
  model: '#1f6fb2',
  outer: '#6fa3cf',
  tails: '#a8934a',
  median: '#cf5c86',
  faint: '#b4bac2',
  accent: '#c8500a',
  guide: '#737d89',
} as const;

export const CHAIN_COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7'] as const;

export const SERIES_COLOURS = [
  COLOUR.model,
  '#d55e00',
  '#009e73',
  '#cc79a7',
  '#e69f00',
  '#56b4e9',
  COLOUR.data,
] as const;

export const STYLE = `
*{box-sizing:border-box}
html{color-scheme:light;-webkit-text-size-adjust:100%}
body{max-width:1120px;margin:0 auto;padding:24px 20px 48px;background:#fff;color:${COLOUR.data};font:15px/1.5 system-ui,sans-serif;overflow-wrap:anywhere}
h1{margin:0;font-size:26px;line-height:1.25}
h2{margin:36px 0 8px;padding-top:12px;border-top:1px solid #d9dee4;font-size:19px}
h3{margin:20px 0 4px;font-size:16px}
p,ul{margin:6px 0 10px;max-width:80ch}
.quiet{color:#535d69}
.notice{margin:14px 0;padding:8px 14px;border-left:4px solid ${COLOUR.guide};background:#f3f5f7}
.notice.warning{border-color:${COLOUR.accent};background:#fdf3ec}
.notice ul{margin:2px 0;padding-left:18px;max-width:none}
.scroll{overflow-x:auto;margin:10px 0;background:linear-gradient(#fff,#fff) right/14px 100% no-repeat local,linear-gradient(to left,#0004,#0000) right/14px 100% no-repeat}
table{border-collapse:collapse;font-variant-numeric:tabular-nums}
th,td{padding:3px 0 3px 22px;text-align:right;white-space:nowrap;border-bottom:1px solid #e6e9ed}
thead th{border-bottom:1.5px solid ${COLOUR.data};vertical-align:bottom}
tr>:first-child{padding-left:0;text-align:left}
tbody th{font-weight:500}
.flag{color:${COLOUR.accent};font-weight:600}
dl{display:grid;grid-template-columns:max-content 1fr;gap:2px 18px;margin:10px 0}
dt{color:#535d69}
dd{margin:0}
pre{margin:10px 0;padding:12px 14px;background:#f3f5f7;font:13px/1.5 ui-monospace,monospace;white-space:pre-wrap}
pre{counter-reset:line}
pre span{display:block;padding-left:5ch;text-indent:-5ch}
pre span::before{counter-increment:line;content:counter(line);display:inline-block;width:3.5ch;margin-right:1.5ch;text-indent:0;text-align:right;white-space:nowrap;color:${COLOUR.guide}}
.wraps{display:inline-block;max-width:48ch;white-space:normal}
.legend{display:flex;flex-wrap:wrap;gap:0 18px;max-width:none;font-size:13px}
.legend svg{margin-right:6px;vertical-align:-1px}
.panels{display:grid;gap:14px 18px}
.small{grid-template-columns:repeat(auto-fill,minmax(min(240px,100%),1fr))}
.medium{grid-template-columns:repeat(auto-fill,minmax(min(300px,100%),1fr))}
.large,.tall{grid-template-columns:repeat(auto-fill,minmax(min(420px,100%),1fr))}
.tall>figure:only-child{grid-column:1/-1;max-width:620px}
figure{margin:0;min-width:0;max-width:560px;display:flex;flex-direction:column;justify-content:space-between;break-inside:avoid}
figcaption{font-size:13px;font-weight:600}
figcaption span{margin-left:4px;font-weight:400;color:#535d69}
svg.plot{display:block;width:100%;height:auto;overflow:visible}
svg.plot text{white-space:pre}
@media(max-width:520px){body{padding:16px 12px}h1{font-size:21px}table{font-size:12px}th,td{padding-left:9px}thead th{white-space:normal;overflow-wrap:normal}dl{font-size:13px}}
@media print{
body{max-width:none;padding:0;font-size:12px;print-color-adjust:exact}
h2,h3,h2+p,h3+p,.legend{break-after:avoid}
p,tr,.notice{break-inside:avoid}
.scroll{overflow:visible;background:none}
th,td{padding-left:12px}
.small{grid-template-columns:repeat(4,1fr)}.medium{grid-template-columns:repeat(3,1fr)}.large,.tall{grid-template-columns:repeat(2,1fr)}
figcaption,.legend{font-size:10px}
}`;
