import type { PageData } from '../page-data';
import { showDetails } from './details';
import { byId } from './dom';
import { follow } from './live';
import { showSummaries } from './summaries';
import { openTab, setUpTabs } from './tabs';
import { Timeline, type Selection } from './timeline';

const filter = byId<HTMLInputElement>('filter');
const onlyWrong = byId<HTMLInputElement>('only-wrong');
const timeline = new Timeline(showDetails);
let groups: PageData['groups'] = [];

function showTimeline(follows: boolean): void {
  const words = filter.value.toLowerCase().split(/\s+/);
  let count = 0;
  const isShown = ({ group: { file, test, hasFailed }, exchange }: Selection): boolean => {
    const { method, url, status, handler, hasGoneWrong } = exchange;
    const text = [method, url, status, handler, file, test].join(' ').toLowerCase();
    const fits =
      (!onlyWrong.checked || hasGoneWrong || hasFailed === true) && words.every((word) => text.includes(word));
    if (fits) count++;
    return fits;
  };
  timeline.show(groups, isShown, follows);
  const total = groups.reduce((sum, { exchanges }) => sum + exchanges.length, 0);
  byId('exchanges-tab').textContent = `Exchanges (${count < total ? `${count} of ` : ''}${total})`;
}

function show(data: PageData, isLive: boolean): void {
  const notes = data.notes.join(' ');
  if (byId('notes').textContent !== notes) byId('notes').textContent = notes;
  groups = data.groups;
  showTimeline(isLive);
  showSummaries(data);
}

setUpTabs();
byId('filters').addEventListener('input', () => showTimeline(false));
filter.addEventListener('keydown', ({ key }) => (key === 'ArrowDown' || key === 'Enter') && byId('list').focus());
addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target === filter) return;
  event.preventDefault();
  openTab('exchanges');
  filter.focus();
});

const saved = JSON.parse(byId('data').textContent) as PageData | null;
if (saved) show(saved, false);
else void follow((data) => show(data, true));
