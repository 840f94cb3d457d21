// The real page, server and backend. Set SCREENSHOTS to a folder to get a picture of each layout.
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { ConsoleBackend } from '../../../../src/cli/console/backend.js';
import { serveConsole } from '../../../../src/cli/console/server.js';
import { flawsOfLayout, hasChromium, launchChromium, open } from '../browser.js';
import { generatedCluster, podName } from '../generated-cluster.js';

vi.mock('../../../../src/cli/console/page-source.js', async () => ({
  PAGE: await (await import('../../../../scripts/console-page.mjs')).bundlePage(),
}));

const WIDTHS = { desktop: 1280, laptop: 1080, phone: 360 };
const pods = (length) => Array.from({ length }, (_, at) => podName(at));
const short = (name) => `…${name.slice(-10)}`;

describe.skipIf(!hasChromium)('the page', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
    return () => browser.close();
  });

  async function show({ observer }, orderGroup = undefined) {
    const server = await serveConsole(new ConsoleBackend(observer, undefined, orderGroup), {
      host: '127.0.0.1',
      port: 0,
    });
    onTestFinished(() => server.close());
    const page = await browser.newPage({ viewport: { width: WIDTHS.desktop, height: 800 } });
    const opened = await open(page, new URL(server.url));
    await opened.textOf('#summary').toContain('held');
    return { page, server, ...opened };
  }

  async function checkLayouts(page, title, colorSchemes = ['light']) {
    for (const [device, width] of Object.entries(WIDTHS)) {
      await page.setViewportSize({ width, height: 800 });
      await page.waitForFunction(() => {
        const picture = document.querySelector('svg');
        return Math.abs(picture.viewBox.baseVal.width - picture.clientWidth) <= 1;
      });
      for (const colorScheme of colorSchemes) {
        await page.emulateMedia({ colorScheme });
        expect(await page.evaluate(flawsOfLayout), `${device}, ${colorScheme}`).toEqual([]);
        const { SCREENSHOTS } = process.env;
        if (SCREENSHOTS)
          await page.screenshot({ path: join(SCREENSHOTS, `${title}-${device}-${colorScheme}.png`), fullPage: true });
      }
    }
  }

  test.each([
    [3, 3],
    [30, 5],
    [300, 7],
  ])('of %i pods with 2000 locks has true counts, and nothing overlaps or overflows', async (size, voters) => {
    const names = pods(size).map((name, at) => (at >= 220 ? podName(at, '66c4f9d7b8') : name));
    const cluster = generatedCluster(names, voters);
    const { page, textOf } = await show(cluster);
    const [gone, last] = [podName(999), names.at(-1)];
    const view = (severity, text, left = []) => cluster.observer.tell({ type: 'view', severity, text, view: { left } });
    view('ok', `view 39: ${names.map((name) => `${name} joined`).join('; ')}; ${size} members`);
    view('error', `view 40: ${gone} left (failed); ${size - 1} members`, [{ name: gone }]);
    view('ok', `view 41: ${last} joined; ${size} members`);
    const message = "The job 'retry-payments' failed: connect ETIMEDOUT 10.42.7.3:443";
    cluster.nodeOf(last).warnings.push({ code: 'CALLBACK_FAILED', message });
    await textOf('#warnings').toContain(`CALLBACK_FAILED on ${short(last)}${message}`);
    await textOf('#history .error span').toBe(`view 40: ${short(gone)} left (failed); ${size - 1} members`);

    const badges = await page.$$eval('.node:has(.count)', (nodes) =>
      nodes.map((node) => [node.querySelector('.label').textContent, Number(node.querySelector('.count').textContent)]),
    );
    expect(badges.sort()).toEqual(names.map((name, at) => [short(name), Math.ceil((2000 - at) / size)]).sort());
    await textOf('#summary').toContain(`locks: 2000 held, ${size + 2} waiting`);
    await textOf('#lock-count').toContain('The first 200 of 2000 locks.');
    await checkLayouts(page, `${size}-pods`, ['light', 'dark']);
    await page.evaluate(() => (document.querySelector('details').open = true));
    await page.click(`#nodes [data-key="${last}"]`);
    await checkLayouts(page, `${size}-selected`);
  });

  test.each([
    ['one voter', pods(4), 1],
    ['two voters', pods(2), 2],
    ['four voters', pods(4), 4],
    ['six voters', pods(6), 6],
    ['fifteen voters', pods(20), 15],
    ['letters', [...'abcdefg'], 7],
    ['unrelated long names', [...'WMQXZ'].map((letter) => letter.repeat(24)), 5],
    ['wide names', [...'東西南北中'].map((letter) => `${letter}京都の請求書処理`), 5],
  ])('of %s has no overlap either', async (title, names, voters) => {
    await checkLayouts((await show(generatedCluster(names, voters))).page, title);
  });

  test('finds any lock, by its name, its holder or its age', async () => {
    const names = pods(30);
    const { page, textOf, press } = await show(generatedCluster(names, 5));
    await textOf('#locks tr:first-child td').toMatch(
      new RegExp(`^invoice/10412\n${short(names[22])}\n[67]m.*\n${short(names[23])}\\+28$`),
    );
    await page.selectOption('#lock-order', 'age');
    await textOf('#locks tr:first-child td').toMatch(/^invoice\/11999\n.*\n3[34]m/);
    await page.fill('#lock-search', 'INVOICE/1000');
    await textOf('#lock-count').toBe('9 locks found.');
    await textOf('#summary').toContain('2000 held');
    await page.fill('#lock-search', 'gateway');
    await textOf('#locks').toBe('No lock matches.');
    await textOf('#semaphores td:first-child').toBe('payment-gateway8 of 8 in use');

    await page.fill('#node-search', short(names[8]));
    await textOf('#node-count').toBe('1 node found.');
    await press(`tile of ${names[8]}, member`);
    await textOf('#selection').toContain('leads outbox-relay, has 34 shards of orders');
    await press('Show 67 locks');
    await textOf('#lock-count').toContain('67 locks found.');
    await textOf('#locks .held').toBe(Array(67).fill(short(names[8])).join('\n'));
  });

  test('shows schedules, leaders and shards, whose names stay text', async () => {
    const names = pods(30);
    const cluster = generatedCluster(names, 5);
    const markup = '<img src=x>\u202e';
    for (const item of [
      cluster.jobs.schedules[0],
      cluster.jobs.leaders[0],
      cluster.jobs.shards[0],
      cluster.semaphores[0],
    ])
      item.name = markup;
    cluster.nodeOf(names[9]).warnings.push({ code: markup, message: markup });
    const { page, textOf } = await show(cluster);
    await textOf('#schedules').toMatch(
      new RegExp(`retry-payments\\*/5 \\* \\* \\* \\*2m.* ago${short(names[2])}failedin [23]m`),
    );
    await textOf('#schedules .overdue').toMatch(/^overdue by 3m.*$/);
    await textOf('#summary').toContain('schedules: 1 failed, 1 overdue');
    await textOf('#leaders').toContain(`outbox-relay${short(names[8])}`);
    await textOf('#shards').toContain('1024 of 102430 nodes, 34 to 35 each');
    for (const part of ['schedules', 'leaders', 'shards', 'semaphores', 'warnings']) {
      await textOf(`#${part}`).toContain(String.raw`<img src=x>\u202e`);
    }
    expect(await page.locator('img').count()).toBe(0);
  });

  test('shows the lock masters once several are wanted, and follows their shares', async () => {
    const names = pods(5);
    const cluster = generatedCluster(names, 5);
    const { overview } = cluster.observer;
    const { page, textOf } = await show(cluster);
    await textOf('#summary').not.toContain('lock masters');
    overview.lockMasters = 5;
    await textOf('#summary').toContain('lock masters: the coordinator (5 are wanted)');
    overview.masters = names.map((name) => ({ name, share: 0.2 }));
    await textOf('#summary').toContain(`lock masters: ${names.map((name) => `${short(name)} 20%`).join(', ')}`);
    await checkLayouts(page, 'lock-masters');
  });

  test('shows resource groups, and passes on the orders that are confirmed', async () => {
    const names = pods(3);
    const cluster = generatedCluster(names, 3);
    cluster.groups[1].resources[0].name = '<img src=x>';
    const orders = [];
    const { page, textOf, press } = await show(cluster, async (order) => void orders.push(order));
    await textOf('#summary').toContain('resource groups: 1 failed, 1 offline');
    await textOf('#resource-groups').toMatch(/Stop it by hand.*<img src=x> on \S+ onlinesmtp on \S+ online-pending/);
    const shop = page.locator('#resource-groups tr', { hasText: 'shop' });
    await shop.getByText('Take offline').click();
    page.on('dialog', (dialog) => dialog.accept());
    await press('Bring online');
    await page.locator('#nodes button').first().click();
    await shop.getByText('Move to').click();
    await textOf('#history').toContain('move shop to');
    await shop.getByText('Take offline').click();
    await textOf('#history').toContain('offline shop: done');
    expect(orders).toEqual([
      { action: 'online', group: 'reports' },
      { action: 'move', group: 'shop', to: names[0] },
      { action: 'offline', group: 'shop' },
    ]);
  });

  test('tells of an outage in its title, also from a hidden tab, which asks for no locks', async () => {
    const names = pods(3);
    const cluster = generatedCluster(names, 3);
    const { observer } = cluster;
    const { page, server, textOf, troubles } = await show(cluster);
    const title = () => expect.poll(() => page.title(), { interval: 50 });
    await title().toBe('billing · saclm console');
    observer.overview.arbiter = {
      kind: 'postgres',
      role: 'tiebreaker',
      host: names[0],
      answers: false,
      trouble: 'connect ECONNREFUSED',
    };
    await title().toBe('arbiter in trouble · billing · saclm console');
    await textOf('#arbiter .error').toContain('ECONNREFUSED');

    const hide = (value) =>
      page.evaluate((value) => {
        Object.defineProperty(document, 'hidden', { value, configurable: true });
        document.dispatchEvent(new Event('visibilitychange'));
      }, value);
    await Promise.all([page.waitForResponse(/hidden/), hide(true)]);
    const { lockQueries } = observer;
    await page.waitForResponse(/hidden/);
    expect(observer.lockQueries).toBe(lockQueries);
    const reason = `${names[0]} says: This node hears 1 of 3 voters and needs 2; ${names[1]} (10.42.0.11:7400) and ${names[2]} (10.42.0.12:7400) are silent.`;
    Object.assign(observer.overview, {
      quorum: false,
      reason,
      coordinator: null,
      view: null,
      members: [],
      partitions: [{ nodes: [names[0]], stable: true }],
    });
    for (const name of names) cluster.nodeOf(name).state = name === names[0] ? 'out' : 'silent';
    for (const link of observer.overview.links) Object.assign(link, { state: 'down', heard: false });
    await title().toBe('no quorum · billing · saclm console');
    await hide(false);
    await textOf('#locks').toBe('Without a quorum, nobody holds a lock.');
    await checkLayouts(page, 'outage');

    cluster.nodeOf(names[0]).state = 'silent';
    await title().toBe('no node answers · billing · saclm console');
    await textOf('#locks').not.toContain('nobody holds');

    expect(troubles).toEqual([]);
    page.removeAllListeners('console');
    server.close();
    await title().toBe('out of date · billing · saclm console');
  });
});
