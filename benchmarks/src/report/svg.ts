import { formatFigure } from './figure.js';
import type { Chart, Panel } from './report.js';

const WIDTH = 760;
const MARGIN = 20;
const BARS_LEFT = 260;
const LONGEST_BAR = 400;
const LINE_HEIGHT = 22;
const BAR_HEIGHT = 15;

/** Horizontal bars from zero, with a background of their own so that they read on a dark page too. */
export function drawChart({ title, panels }: Chart): string {
  const shapes = [text(MARGIN, 30, title, 'font-size="16" font-weight="bold"')];
  let y = 40;
  for (const panel of panels) {
    shapes.push(...drawPanel(panel, y + LINE_HEIGHT));
    y += (panel.bars.length + 1.5) * LINE_HEIGHT;
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 5}" role="img"`,
    ' font-family="Helvetica, Arial, sans-serif" font-size="13" fill="#1f2328">',
    `<title>${escapeXml(title)}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...shapes,
    '</svg>\n',
  ].join('\n');
}

function drawPanel({ title, unit, bars }: Panel, top: number): string[] {
  const largest = Math.max(Number.MIN_VALUE, ...bars.map((bar) => bar.value ?? 0));
  const drawn = bars.flatMap(({ label, value, isOurs }, index) => {
    const y = top + (index + 1) * LINE_HEIGHT;
    const width = Math.ceil(((value ?? 0) / largest) * LONGEST_BAR);
    const fill = isOurs ? '#0969da' : '#afb8c1';
    return [
      text(BARS_LEFT - 8, y, label, 'text-anchor="end"'),
      `<rect x="${BARS_LEFT}" y="${y - 12}" width="${width}" height="${BAR_HEIGHT}" fill="${fill}"/>`,
      text(BARS_LEFT + width + 6, y, value === undefined ? 'missing' : formatFigure({ value, unit })),
    ];
  });
  return [text(MARGIN, top, title, 'font-weight="bold" fill="#57606a"'), ...drawn];
}

function text(x: number, y: number, content: string, attributes = ''): string {
  return `<text x="${x}" y="${y}"${attributes && ` ${attributes}`}>${escapeXml(content)}</text>`;
}

function escapeXml(content: string): string {
  return content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
}
