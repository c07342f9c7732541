/** The panel of the views: its tabs, its search and its keys. */
import { messageOf } from '../../../shared/errors/error.ts';
import type { PipelineDescription } from '../../http/service.ts';
import { type Connection, type Overview, revisionOf } from './connection.ts';
import { byId, element, enable, fill, onPress, setText, show } from './dom.ts';
import { clipped } from './format.ts';
import { reloader } from './reloader.ts';
import { loadView, type ViewData, type Wish } from './view-data.ts';
import { showRows } from './view-rows.ts';

const TYPING_PAUSE_MS = 150;

export function viewPanel(connection: Connection): (overview: Overview) => void {
  const search = byId<HTMLInputElement>('search');
  let views: PipelineDescription['views'] = [];
  let wish: Wish | undefined;
  let data: ViewData = { rows: [] };
  let typing: ReturnType<typeof setTimeout> | undefined;

  const loader = reloader(
    async () => {
      const loaded = await loadView(connection, wish!);
      return () => display(loaded);
    },
    (error) => showInstead(messageOf(error)),
  );

  function want(next: Wish): void {
    wish = next;
    loader.now();
  }

  function display(loaded: ViewData): void {
    data = loaded;
    wish = { ...wish!, key: data.key, hintMs: data.hintMs };
    showKeys(data);
    if (data.rows.length === 0) {
      const nothing = 'This view has no rows yet. They appear here as records arrive.';
      showInstead(wish.prefix ? `No key begins with "${clipped(wish.prefix, 60)}". Case matters.` : nothing);
      return;
    }
    show('view-empty', false);
    show('view-body', true);
    show('paging', Boolean(data.hasEarlier) || wish.to !== undefined);
    enable('earlier', Boolean(data.hasEarlier));
    enable('latest', wish.to !== undefined);
    showRows(data);
  }

  function open(index: number): void {
    const { name, windowed } = views[index]!;
    for (const [i, tab] of [...byId('tabs').children].entries()) {
      tab.setAttribute('aria-selected', String(i === index));
      tab.setAttribute('tabindex', i === index ? '0' : '-1');
    }
    byId('view').setAttribute('aria-label', name);
    search.value = '';
    fill('keys', []);
    showInstead('Loading…');
    want({ view: name, windowed, prefix: '' });
  }

  function tabOf({ name }: PipelineDescription['views'][number], index: number): HTMLElement {
    const tab = element('button', '', name);
    tab.setAttribute('role', 'tab');
    tab.addEventListener('click', () => open(index));
    tab.addEventListener('keydown', (event) => {
      const target = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: -1 }[event.key];
      if (target === undefined) return;
      event.preventDefault();
      const next = (target + views.length) % views.length;
      open(next);
      (byId('tabs').children[next] as HTMLElement).focus();
    });
    return tab;
  }

  const afresh = { to: undefined, hintMs: undefined };
  search.addEventListener('input', () => {
    clearTimeout(typing);
    typing = setTimeout(() => want({ ...wish!, ...afresh, prefix: search.value, key: undefined }), TYPING_PAUSE_MS);
  });
  byId('keys').addEventListener('click', ({ target }) => {
    if (target instanceof HTMLButtonElement) want({ ...wish!, ...afresh, key: target.value });
  });
  byId('field').addEventListener('change', () => showRows(data));
  onPress('earlier', () => want({ ...wish!, ...afresh, to: data.rows[0]?.window?.start }));
  onPress('latest', () => want({ ...wish!, ...afresh }));

  return ({ status, pipeline }) => {
    if (JSON.stringify(pipeline.views) !== JSON.stringify(views)) {
      views = pipeline.views;
      byId('tabs').replaceChildren(...views.map(tabOf));
      if (views.length > 0) open(0);
    }
    show('search', views.length > 0);
    if (views.length > 0) return loader.when(revisionOf(status));
    const handlers = pipeline.handlers.length > 0 ? ` Its results go to: ${pipeline.handlers.join(', ')}.` : '';
    showInstead(`This pipeline has no views.${handlers}`);
  };
}

function showInstead(message: string): void {
  setText('view-empty', message);
  show('view-empty', true);
  show('view-body', false);
  show('field', false);
}

function showKeys({ keys, key: chosen }: ViewData): void {
  const list = byId('keys');
  const focused = list.querySelector<HTMLButtonElement>(':focus')?.value;
  const names = new Set([...(keys?.keys ?? []), ...(chosen === undefined ? [] : [chosen])]);
  const buttons = [...names].map((key) => {
    const button = element('button', '', key === '' ? '(empty key)' : key);
    button.value = key;
    button.setAttribute('aria-pressed', String(key === chosen));
    return button;
  });
  fill('keys', [...buttons, ...(keys?.more ? [element('span', 'note', 'Search for more')] : [])]);
  buttons.find((button) => button.value === focused)?.focus({ preventScroll: true });
}
