import { byId } from './dom';

const TABS = ['exchanges', 'unused', 'coverage'];

export function openTab(name: string): void {
  for (const other of TABS) {
    Object.assign(byId(`${other}-tab`), { ariaSelected: String(other === name), tabIndex: other === name ? 0 : -1 });
    byId(other).hidden = other !== name;
  }
}

export function setUpTabs(): void {
  for (const [index, name] of TABS.entries()) {
    const tab = byId(`${name}-tab`);
    tab.addEventListener('click', () => openTab(name));
    tab.addEventListener('keydown', ({ key }) => {
      if (key !== 'ArrowRight' && key !== 'ArrowLeft') return;
      const next = TABS.at((index + (key === 'ArrowRight' ? 1 : -1)) % TABS.length)!;
      openTab(next);
      byId(`${next}-tab`).focus();
    });
  }
  openTab('exchanges');
}
