// The build puts the bundled page here: see scripts/console-page.mjs.
export const PAGE = { markup: '', style: '', script: '' };
