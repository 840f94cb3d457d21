// A panel of bars for each headline row. Each panel has a linear scale of its own.
import { show } from './figures.mjs';
import { SYSTEMS } from './targets.mjs';

const [COLUMNS, PANEL_WIDTH, PANEL_HEIGHT, MARGIN] = [2, 430, 160, 16];
const [LABEL_WIDTH, BAR_WIDTH, BAR_HEIGHT, BAR_PITCH] = [88, 240, 16, 23];

function panel({ title, unit, figures }, at) {
  const measured = Object.entries(SYSTEMS).filter(([system]) => !Number.isNaN(figures[system]));
  const largest = Math.max(...measured.map(([system]) => figures[system]));
  const bars = measured.map(([system, label], row) => {
    const width = Math.max(1, Math.round((BAR_WIDTH * figures[system]) / largest));
    const y = 26 + row * BAR_PITCH;
    const fill = system === 'saclm' ? '#0969da' : '#8c959f';
    return (
      `<text x="${LABEL_WIDTH - 8}" y="${y + 13}" text-anchor="end">${label}</text>` +
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="${BAR_HEIGHT}" fill="${fill}"/>` +
      `<text x="${LABEL_WIDTH + width + 6}" y="${y + 13}">${show(figures[system])}</text>`
    );
  });
  const [x, y] = [MARGIN + (at % COLUMNS) * PANEL_WIDTH, MARGIN + Math.floor(at / COLUMNS) * PANEL_HEIGHT];
  const heading = `<text y="14"><tspan font-weight="bold">${title}</tspan>, ${unit}</text>`;
  return [`<g transform="translate(${x} ${y})">`, heading, ...bars, '</g>'].join('\n');
}

export function chart(lines) {
  const panels = lines.map(panel);
  const [width, height] = [COLUMNS * PANEL_WIDTH + MARGIN, Math.ceil(panels.length / COLUMNS) * PANEL_HEIGHT + MARGIN];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    '<title>saclm beside PostgreSQL, one Redis, Redlock and etcd</title>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...panels,
    '</svg>\n',
  ].join('\n');
}
