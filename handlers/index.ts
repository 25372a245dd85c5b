export { pages, type PagesOptions } from './pages';
export { resource, type Resource, type ResourceOptions } from './resource';
